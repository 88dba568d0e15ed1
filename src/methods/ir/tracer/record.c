#include "methods/ir/tracer/record.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/scratch.h"
#include "base/subprocess.h"
#include "base/text.h"
#include "engine/machine/machine.h"
#include "engine/sim/trace/copy.h"
#include "methods/ir/tracer/events.h"
#include "methods/ir/tracer/file.h"
#include "methods/ir/tracer/instrument.h"

enum { POLL_MILLISECONDS = 50, READ_END = 0, WRITE_END = 1 };

typedef struct {
    const ir_recording *what;
    ir_compiler compiler;
    compressed_writer *out;
    char **argv, **environment;
    int events;       /* the descriptor that the program writes to */
    ir_ending ending; /* the last bytes so far */
    uint64_t copied;
    int exit_status, signal;
} recorder;

static bool write_json(recorder *self, ir_chunk_kind kind, json_t *object, takt_error *error) {
    char *contents = object ? json_dumps(object, JSON_COMPACT) : NULL;
    bool ok = contents ? ir_file_write(self->out, kind, contents, strlen(contents), error)
                       : fail(error, "the function's name is not UTF-8");
    free(contents);
    json_decref(object);
    return ok;
}

/* The module is read back from the trace's own bytes, so that a replay sees the very same. */
static bool build_program(recorder *self, takt_error *error) {
    const ir_recording *what = self->what;
    llvm *api = self->compiler.api;
    llvm_ref compiled = ir_compile(&self->compiler, error);
    if (!compiled) return false;
    llvm_ref buffer = api->WriteBitcodeToMemoryBuffer(compiled), module = NULL;
    const char *bitcode = api->GetBufferStart(buffer);
    size_t size = api->GetBufferSize(buffer);
    ir_program program = {0};
    bool is_whole = what->whole_program != NULL;
    bool ok = write_json(self, CHUNK_HEADER,
                         json_pack("{ss sb}", "function", what->sources.function, "whole_program",
                                   is_whole),
                         error) &&
              ir_file_write(self->out, CHUNK_BITCODE, bitcode, size, error) &&
              (module = llvm_parse(api, bitcode, size, error)) &&
              ir_program_build(&program, api, module, what->sources.function, error) &&
              ir_instrument(&program, is_whole, error) &&
              (self->argv[0] = ir_link(&self->compiler, &program, is_whole, error));
    ir_program_free(&program);
    api->DisposeMemoryBuffer(buffer);
    return ok;
}

/* ---- Taking in what the program writes ---- */

static void keep_ending(recorder *self, const uint8_t *bytes, size_t size) {
    size_t fresh = min_u64(size, sizeof self->ending), kept = sizeof self->ending - fresh;
    uint8_t *ending = (uint8_t *)&self->ending;
    memmove(ending, ending + fresh, kept);
    memcpy(ending + kept, bytes + size - fresh, fresh);
}

/* Copies until `file` ends, or until `outcome` says that the program is gone and no data is left.
 * Each chunk is filled before it is written, so a trace does not depend on how a pipe splits the
 * data. */
static bool copy_chunks(recorder *self, int file, ir_chunk_kind kind,
                        const subprocess_outcome *outcome, takt_error *error) {
    uint8_t chunk[IR_CHUNK_SIZE];
    size_t used = 0;
    for (bool is_over = false; !is_over;) {
        bool had_ended = outcome && outcome->has_ended;
        if (!progress_tell(&self->what->progress, "bytes", self->copied, 0, error)) return false;
        if (poll(&(struct pollfd){file, POLLIN, 0}, 1, had_ended ? 0 : POLL_MILLISECONDS) > 0) {
            ssize_t size = read(file, chunk + used, sizeof chunk - used);
            if (size < 0 && errno == EINTR) continue;
            if (size < 0) return fail(error, "cannot read the events: %s", strerror(errno));
            used += size;
            is_over = size == 0;
        } else {
            is_over = had_ended;
        }
        if (used == 0 || (used < sizeof chunk && !is_over)) continue;
        keep_ending(self, chunk, used);
        if (!ir_file_write(self->out, kind, chunk, used, error)) return false;
        self->copied += used;
        used = 0;
    }
    return true;
}

/* ---- Running natively ---- */

static void execute(void *context) {
    const recorder *self = context;
    personality(ADDR_NO_RANDOMIZE); /* where it is refused, replay's own layout makes up for it */

    if (fcntl(self->events, F_SETFD, 0) == 0) execve(self->argv[0], self->argv, self->environment);
}

static bool make_environment(recorder *self) {
    size_t count = 0;
    while (environ[count]) count++;
    arena *memory = &self->compiler.memory;
    if (!(self->environment = arena_array(memory, char *, count + 2))) return false;
    memcpy(self->environment + 1, environ, count * sizeof *environ);
    self->environment[0] = arena_printf(memory, IR_DESCRIPTOR_VARIABLE "=%d", self->events);
    return self->environment[0] != NULL;
}

static bool follow(recorder *self, int events, const subprocess *child,
                   const subprocess_outcome *outcome, takt_error *error) {
    if (!copy_chunks(self, events, CHUNK_EVENTS, outcome, error)) return false;
    while (!outcome->has_ended && !subprocess_is_gone(child)) {
        if (!progress_tell(&self->what->progress, "bytes", self->copied, 0, error)) return false;
        poll(&(struct pollfd){child->socket, POLLIN, 0}, 1, POLL_MILLISECONDS);
    }
    int status = outcome->wait_status;
    self->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    self->exit_status = WEXITSTATUS(status);
    return !outcome->launch_errno ||
           fail(error, "cannot run the program in %s: %s; set TMPDIR to another folder",
                self->compiler.folder, strerror(outcome->launch_errno));
}

static bool run_natively(recorder *self, takt_error *error) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) return fail(error, "cannot make a pipe: %s", strerror(errno));
    self->events = ends[WRITE_END];
    subprocess_outcome *outcome =
        mmap(NULL, sizeof *outcome, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    subprocess child = {0};
    bool ok = ((outcome != MAP_FAILED && make_environment(self)) || fail_memory(error)) &&
              subprocess_start(&child, &(subprocess_plan){execute, NULL, self, outcome}, error);
    close(ends[WRITE_END]);
    ok = ok && follow(self, ends[READ_END], &child, outcome, error);
    subprocess_stop(&child);
    close(ends[READ_END]);
    if (outcome != MAP_FAILED) munmap(outcome, sizeof *outcome);
    return ok;
}

/* ---- Running under QEMU ---- */

static int watch_instructions(void *context, const takt_progress *progress) {
    const work_progress *own = context;
    return own->update ? own->update(own->context, "instructions", progress->executed, 0) : 0;
}

static bool copy_file(recorder *self, const char *path, ir_chunk_kind kind, takt_error *error) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return fail(error, "%s: %s", path, strerror(errno));
    bool ok = copy_chunks(self, file, kind, NULL, error);
    close(file);
    return ok;
}

static bool run_whole(recorder *self, takt_error *error) {
    arena *memory = &self->compiler.memory;
    const char *events = arena_printf(memory, "%s/events", self->compiler.folder);
    const char *machine = arena_printf(memory, "%s/machine.takt", self->compiler.folder);
    if (memory->failed) return fail_memory(error);
    self->events = open(events, O_WRONLY | O_CREAT | O_EXCL, 0600); /* the program inherits it */
    if (self->events < 0) return fail(error, "cannot write %s: %s", events, strerror(errno));
    char number[16];
    snprintf(number, sizeof number, "%d", self->events);
    takt_options options = TAKT_OPTIONS_INIT;
    options.seed = self->what->seed;
    options.progress = watch_instructions;
    options.progress_context = (void *)&self->what->progress;
    copy_result copy = {0};
    bool ok =
        (setenv(IR_DESCRIPTOR_VARIABLE, number, true) == 0 || fail_memory(error)) &&
        trace_record(self->what->whole_program, self->argv,
                     &(copy_target){machine, TRACE_TAKT, all_threads}, &options, &copy, error);
    unsetenv(IR_DESCRIPTOR_VARIABLE);
    close(self->events);
    self->signal = copy.outcome.signal;
    self->exit_status = copy.outcome.exit_status;
    return ok && (!copy.signal || fail(error, "stopped")) &&
           copy_file(self, machine, CHUNK_MACHINE, error) &&
           copy_file(self, events, CHUNK_EVENTS, error);
}

/* ---- The whole of it ---- */

static bool check_ending(const recorder *self, takt_error *error) {
    const char *name = self->what->sources.function;
    if (self->signal)
        return fail(error, "the program was ended by a signal: %s%s", strsignal(self->signal),
                    self->signal == SIGILL ? "; the flags may ask for more than its processor has"
                    : self->signal == SIGSEGV
                        ? "; if it runs well by itself, its calls may go too deep for `ulimit -s`"
                        : "");
    if (self->ending.mark != IR_END_MARK)
        return fail(error,
                    "the trace has no end: the program must return from main or call exit(), "
                    "not _exit() or exec, and $TMPDIR must have room");
    if (self->ending.calls > 0) return true;
    (void)fail(error, "%s was never called when the program ran", name);
    if (self->exit_status)
        append(error->message, sizeof error->message, " (it exited with status %d)",
               self->exit_status);
    append(error->message, sizeof error->message, "; check its arguments, which go after --%s",
           self->compiler.has_compiled_ir
               ? ". If its calls were inlined when the IR was made, mark it "
                 "__attribute__((noinline)), or give takt the source"
               : "");
    return false;
}

/* Traced frames are larger, and no call is a jump, so the program inherits a larger stack. */
static bool run_program(recorder *self, takt_error *error) {
    struct rlimit usual = {0};
    bool is_raised =
        getrlimit(RLIMIT_STACK, &usual) == 0 && usual.rlim_cur < IR_STACK_SIZE &&
        setrlimit(RLIMIT_STACK,
                  &(struct rlimit){min_u64(IR_STACK_SIZE, usual.rlim_max), usual.rlim_max}) == 0;
    bool ok = (self->what->whole_program ? run_whole : run_natively)(self, error);
    if (is_raised) setrlimit(RLIMIT_STACK, &usual);
    return ok;
}

static bool record(recorder *self, const char *path, takt_error *error) {
    size_t count = 0;
    while (self->what->arguments[count]) count++;
    if (!(self->argv = arena_array(&self->compiler.memory, char *, count + 2)))
        return fail_memory(error);
    memcpy(self->argv + 1, self->what->arguments, count * sizeof *self->argv);
    return (self->compiler.api = llvm_open(error)) && (self->out = ir_file_create(path, error)) &&
           build_program(self, error) && run_program(self, error) && check_ending(self, error) &&
           write_json(self, CHUNK_END, json_pack("{si}", "exit_status", self->exit_status),
                      error) &&
           compressed_commit(self->out, error);
}

bool ir_record(const ir_recording *what, const char *path, ir_recorded *result, takt_error *error) {
    char folder[PATH_MAX];
    if (!scratch_make_folder("", folder, error)) return false;
    recorder self = {.what = what, .compiler = {.sources = &what->sources, .folder = folder}};
    bool ok = record(&self, path, error);
    if (ok)
        *result = (ir_recorded){self.ending.calls, compressed_written(self.out), self.exit_status};
    compressed_destroy(self.out);
    llvm_close(self.compiler.api);
    arena_free(&self.compiler.memory);
    scratch_remove(folder);
    return ok;
}
