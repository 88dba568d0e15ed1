#include "methods/nn/opencl.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/embedded.h"

extern const embedded_file opencl_files[];

/* The numbers and the calls of OpenCL 1.2 and CLBlast, so that takt builds without their headers.
 */
enum { TYPE_GPU = 4, READ_WRITE = 1, BUILD_LOG = 0x1183, ROW_MAJOR = 101, AS_IT_IS = 111 };
enum { MOST_PLATFORMS = 16, MOST_SOURCES = 8 };
static const uint64_t any_type = 0xffffffff;

typedef struct {
    int (*platforms)(uint32_t, void **, uint32_t *);
    int (*devices)(void *, uint64_t, uint32_t, void **, uint32_t *);
    void *(*context)(const void *, uint32_t, void **, void *, void *, int *);
    void *(*queue)(void *, void *, uint64_t, int *);
    void *(*program)(void *, uint32_t, const char **, const size_t *, int *);
    int (*build)(void *, uint32_t, void **, const char *, void *, void *);
    int (*build_info)(void *, void *, uint32_t, size_t, void *, size_t *);
    void *(*kernel)(void *, const char *, int *);
    int (*argument)(void *, uint32_t, size_t, const void *);
    int (*start)(void *, void *, uint32_t, const size_t *, const size_t *, const size_t *, uint32_t,
                 void *, void *);
    void *(*buffer)(void *, uint64_t, size_t, void *, int *);
    int (*write)(void *, void *, uint32_t, size_t, size_t, const void *, uint32_t, void *, void *);
    int (*read)(void *, void *, uint32_t, size_t, size_t, void *, uint32_t, void *, void *);
    int (*finish)(void *);
    int (*free_buffer)(void *), (*free_kernel)(void *), (*free_program)(void *);
    int (*free_queue)(void *), (*free_context)(void *);
    int (*sgemm)(int, int, int, size_t, size_t, size_t, float, void *, size_t, size_t, void *,
                 size_t, size_t, float, void *, size_t, size_t, void **, void *);
} opencl_calls;

typedef struct {
    const char *name;
    void *handle;
} named_kernel;

struct opencl_device {
    opencl_calls cl;
    void *id, *context, *queue, *program;
    ARRAY_OF(void *) buffers;
    ARRAY_OF(named_kernel) kernels;
    bool has_failed;
    takt_error failure;
};

static bool check(opencl_device *self, int status, const char *what) {
    if (status != 0 && !self->has_failed)
        self->has_failed = !fail(&self->failure, "OpenCL failed with error %d in %s", status, what);
    return !self->has_failed;
}

static bool load_calls(opencl_calls *cl, takt_error *error) {
    void *opencl = dlopen("libOpenCL.so.1", RTLD_NOW | RTLD_LOCAL);
    void *clblast = opencl ? dlopen("libclblast.so.1", RTLD_NOW | RTLD_LOCAL) : NULL;
    if (!clblast)
        return fail(error, "%s; install OpenCL and CLBlast (ocl-icd-libopencl1, libclblast1)",
                    dlerror());
    bool ok = (cl->platforms = dlsym(opencl, "clGetPlatformIDs")) &&
              (cl->devices = dlsym(opencl, "clGetDeviceIDs")) &&
              (cl->context = dlsym(opencl, "clCreateContext")) &&
              (cl->queue = dlsym(opencl, "clCreateCommandQueue")) &&
              (cl->program = dlsym(opencl, "clCreateProgramWithSource")) &&
              (cl->build = dlsym(opencl, "clBuildProgram")) &&
              (cl->build_info = dlsym(opencl, "clGetProgramBuildInfo")) &&
              (cl->kernel = dlsym(opencl, "clCreateKernel")) &&
              (cl->argument = dlsym(opencl, "clSetKernelArg")) &&
              (cl->start = dlsym(opencl, "clEnqueueNDRangeKernel")) &&
              (cl->buffer = dlsym(opencl, "clCreateBuffer")) &&
              (cl->write = dlsym(opencl, "clEnqueueWriteBuffer")) &&
              (cl->read = dlsym(opencl, "clEnqueueReadBuffer")) &&
              (cl->finish = dlsym(opencl, "clFinish")) &&
              (cl->free_buffer = dlsym(opencl, "clReleaseMemObject")) &&
              (cl->free_kernel = dlsym(opencl, "clReleaseKernel")) &&
              (cl->free_program = dlsym(opencl, "clReleaseProgram")) &&
              (cl->free_queue = dlsym(opencl, "clReleaseCommandQueue")) &&
              (cl->free_context = dlsym(opencl, "clReleaseContext")) &&
              (cl->sgemm = dlsym(clblast, "CLBlastSgemm"));
    return ok || fail(error, "%s", dlerror());
}

static bool choose_device(opencl_device *self, takt_error *error) {
    void *platforms[MOST_PLATFORMS];
    uint32_t count = 0;
    if (self->cl.platforms(MOST_PLATFORMS, platforms, &count) != 0) count = 0;
    const uint64_t types[] = {TYPE_GPU, any_type};
    for (size_t type = 0; type < COUNT_OF(types); type++)
        for (size_t i = 0; i < min_u64(count, MOST_PLATFORMS); i++)
            if (self->cl.devices(platforms[i], types[type], 1, &self->id, NULL) == 0) return true;
    return fail(error, "OpenCL finds no device; install your GPU's driver, or pocl-opencl-icd");
}

static bool build_program(opencl_device *self, const char *const *names, size_t count,
                          takt_error *error) {
    const char *sources[MOST_SOURCES];
    uint32_t found = 0;
    for (size_t i = 0; i < min_u64(count, MOST_SOURCES); i++)
        for (const embedded_file *file = opencl_files; file->name; file++)
            if (strcmp(file->name, names[i]) == 0) sources[found++] = file->text;
    int status;
    self->context = self->cl.context(NULL, 1, &self->id, NULL, NULL, &status);
    if (status == 0) self->queue = self->cl.queue(self->context, self->id, 0, &status);
    if (status == 0) self->program = self->cl.program(self->context, found, sources, NULL, &status);
    if (status != 0) return fail(error, "OpenCL cannot use its device: error %d", status);
    if (self->cl.build(self->program, 1, &self->id, "-cl-std=CL1.2", NULL, NULL) == 0) return true;
    char log[1 << 14] = "";
    self->cl.build_info(self->program, self->id, BUILD_LOG, sizeof log - 1, log, NULL);
    return fail(error, "OpenCL cannot build takt's kernels: %.*s", (int)strcspn(log, "\n"), log);
}

opencl_device *device_open(const char *const *sources, size_t count, takt_error *error) {
    opencl_device *self = calloc(1, sizeof *self);
    if ((self || fail_memory(error)) && load_calls(&self->cl, error) &&
        choose_device(self, error) && build_program(self, sources, count, error))
        return self;
    device_close(self);
    return NULL;
}

void device_close(opencl_device *self) {
    if (!self) return;
    if (self->queue) self->cl.finish(self->queue);
    for (size_t i = 0; i < self->buffers.count; i++) self->cl.free_buffer(self->buffers.items[i]);
    for (size_t i = 0; i < self->kernels.count; i++)
        self->cl.free_kernel(self->kernels.items[i].handle);
    if (self->program) self->cl.free_program(self->program);
    if (self->queue) self->cl.free_queue(self->queue);
    if (self->context) self->cl.free_context(self->context);
    free(self->buffers.items);
    free(self->kernels.items);
    free(self);
}

device_buffer *device_alloc(opencl_device *self, size_t size) {
    int status = -1;
    void *made = array_reserve(&self->buffers, self->buffers.count + 1)
                     ? self->cl.buffer(self->context, READ_WRITE, size, NULL, &status)
                     : NULL;
    check(self, status, "allocating memory");
    if (made) self->buffers.items[self->buffers.count++] = made;
    return made;
}

void device_write(opencl_device *self, device_buffer *to, size_t offset, const void *from,
                  size_t size) {
    if (self->has_failed) return;
    check(self, self->cl.write(self->queue, to, false, offset, size, from, 0, NULL, NULL),
          "copying to the device");
}

void device_read(opencl_device *self, void *to, device_buffer *from, size_t offset, size_t size) {
    if (self->has_failed) return;
    check(self, self->cl.read(self->queue, from, false, offset, size, to, 0, NULL, NULL),
          "copying from the device");
}

static void *kernel_named(opencl_device *self, const char *name) {
    for (size_t i = 0; i < self->kernels.count; i++)
        if (strcmp(self->kernels.items[i].name, name) == 0) return self->kernels.items[i].handle;
    int status = -1;
    void *made = array_reserve(&self->kernels, self->kernels.count + 1)
                     ? self->cl.kernel(self->program, name, &status)
                     : NULL;
    check(self, status, name);
    if (made) self->kernels.items[self->kernels.count++] = (named_kernel){name, made};
    return made;
}

void device_call(opencl_device *self, const kernel_call *call) {
    void *kernel = self->has_failed ? NULL : kernel_named(self, call->name);
    if (!kernel) return;
    uint32_t place = 0;
    for (size_t i = 0; i < call->buffer_count; i++)
        check(self, self->cl.argument(kernel, place++, sizeof(void *), &call->buffers[i]),
              call->name);
    for (size_t i = 0; i < call->number_count; i++)
        check(self, self->cl.argument(kernel, place++, sizeof(uint32_t), &call->numbers[i]),
              call->name);
    if (self->has_failed) return;
    check(self,
          self->cl.start(self->queue, kernel, 1, NULL, &call->work_items, NULL, 0, NULL, NULL),
          call->name);
}

void device_add_product(opencl_device *self, size_t rows, size_t depth, size_t columns,
                        device_matrix left, device_matrix right, device_matrix sum) {
    if (self->has_failed) return;
    check(self,
          self->cl.sgemm(ROW_MAJOR, AS_IT_IS, AS_IT_IS, rows, columns, depth, 1, left.buffer,
                         left.offset, left.stride, right.buffer, right.offset, right.stride, 1,
                         sum.buffer, sum.offset, sum.stride, &self->queue, NULL),
          "CLBlast");
}

bool device_finish(opencl_device *self, takt_error *error) {
    if (check(self, self->cl.finish(self->queue), "running its queue")) return true;
    *error = self->failure;
    return false;
}
