/* An OpenCL device, with CLBlast for products of matrices. Both are loaded only when asked for. */
#ifndef TAKT_METHODS_NN_OPENCL_H
#define TAKT_METHODS_NN_OPENCL_H

#include "base/error.h"

/* For one thread at a time. After a failure every call does nothing, and device_finish tells it. */
typedef struct opencl_device opencl_device;
typedef struct device_buffer device_buffer;

/* The first GPU, or else the first device. Its program is the built-in files of these names. */
opencl_device *device_open(const char *const *sources, size_t count, takt_error *error);
void device_close(opencl_device *self);

/* It lasts as long as the device. */
device_buffer *device_alloc(opencl_device *self, size_t size);
/* The host's memory must stay as it is until device_finish. */
void device_write(opencl_device *self, device_buffer *to, size_t offset, const void *from,
                  size_t size);
void device_read(opencl_device *self, void *to, device_buffer *from, size_t offset, size_t size);

enum { MAX_KERNEL_BUFFERS = 6 };

/* A kernel takes its buffers first, and then its numbers. */
typedef struct {
    const char *name;
    size_t work_items;
    device_buffer *buffers[MAX_KERNEL_BUFFERS];
    size_t buffer_count;
    const uint32_t *numbers;
    size_t number_count;
} kernel_call;

void device_call(opencl_device *self, const kernel_call *call);

/* Of floats, by rows. */
typedef struct {
    device_buffer *buffer;
    size_t offset, stride;
} device_matrix;

void device_add_product(opencl_device *self, size_t rows, size_t depth, size_t columns,
                        device_matrix left, device_matrix right, device_matrix sum);

bool device_finish(opencl_device *self, takt_error *error);

#endif
