/* Starts a program under takt's own tracer. The library carries the tracer, and runs it from
 * memory, so there is no file to install or to find. */
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "engine/machine/machine.h"
#include "engine/stream/live/launcher.h"

enum { EXECUTABLE_MEMORY_FILE = 0x10 }; /* MFD_EXEC, from Linux 6.3 */

extern const char tracer_image[], tracer_image_end[];
__asm__(".pushsection .rodata\ntracer_image: .incbin \"" TRACER_FILE "\"\n"
        "tracer_image_end:\n.popsection");

static bool create_tracer_file(launch *run, takt_error *error) {
    int file = memfd_create("takt-tracer", MFD_CLOEXEC | EXECUTABLE_MEMORY_FILE);
    if (file < 0 && errno == EINVAL) file = memfd_create("takt-tracer", MFD_CLOEXEC);
    run->tracer_file = file;
    ssize_t size = (ssize_t)((uintptr_t)tracer_image_end - (uintptr_t)tracer_image);
    return (file >= 0 && write(file, tracer_image, size) == size) ||
           fail(error, "cannot put takt's tracer in memory: %s; try --front-end qemu",
                strerror(errno));
}

static int is_zydis(struct dl_phdr_info *library, UNUSED size_t size, void *path) {
    return strncmp(basename(library->dlpi_name), "libZydis.", strlen("libZydis.")) == 0 &&
           realpath(library->dlpi_name, path);
}

/* The tracer loads the same library that takt uses, so that they decode alike. */
static bool find_zydis(char path[PATH_MAX], takt_error *error) {
    return dl_iterate_phdr(is_zydis, path) ||
           fail(error, "the native front end needs takt to be linked with the shared library of "
                       "Zydis; try --front-end qemu");
}

static bool start_tracer(launch *run, const live_options *options, const executable *program,
                         const char *path, int program_file, takt_error *error) {
    const tracer_settings *tracer = &run->shared->tracer;
    char *const *variables = options->fixed_environment ? options->fixed_environment : environ;
    size_t count = variables ? count_words(variables) : 0;
    const char **argv = calloc(count_words(options->argv) + MAX_SCRIPT_WORDS + 1, sizeof *argv);
    char **envp = calloc(count + 2, sizeof *envp), variable[TRACER_VARIABLE_SIZE];
    bool started = (argv && envp) || fail_memory(error);
    if (started) {
        executable_arguments(program, path, options->argv, argv);
        if (tracer->is_fixed && !program->script_count) argv[0] = basename(argv[0]);
        tracer_variable(variable, tracer, options->seed, program_file, path);
        for (size_t i = 0; i < count; i++) envp[i] = variables[i];
        envp[count] = variable;
        guarded_command command = {tracer->path, (char *const *)argv, envp, program_file,
                                   options->streams};
        started = guardian_start(&run->guard, &command, run->shared, error);
    }
    free(argv);
    free(envp);
    return started;
}

bool native_launch(launch *run, const live_options *options, const executable *program,
                   const char *path, takt_error *error) {
    tracer_settings *tracer = &run->shared->tracer;
    if (!create_tracer_file(run, error) || !find_zydis(tracer->zydis_path, error)) return false;
    path_of_own_file(run->tracer_file, tracer->path, sizeof tracer->path);
    path_of_own_file(run->shared_file, tracer->rings_path, sizeof tracer->rings_path);
    tracer->real_random = options->real_random;
    tracer->ignores_markers = options->ignores_markers;
    tracer->lists_paths = options->lists_paths;
    tracer->takes_turns = options->takes_turns;
    tracer->simulates_clock = options->simulates_clock;
    tracer->is_fixed = options->fixed_environment != NULL;
    tracer->poses_as_valgrind = options->poses_as_valgrind;
    tracer->cores = options->machine->uncore.cores;
    shared_turns *turns = &run->shared->turns;
    turns->inherited_affinity = core_set_of_first(tracer->cores);
    turns->have_begun = turns->unborn = options->simulates_clock;
    if (options->sampling) run->shared->sampling.plan = *options->sampling;
    run->shared->skip.left = options->skip;
    run->shared->skip.is_over = options->skip == 0;

    int program_file = open(program->path, O_RDONLY | O_CLOEXEC);
    if (program_file < 0)
        return fail_as(error, TAKT_ERROR_CANNOT_RUN, "%s cannot be read: %s", program->path,
                       strerror(errno));
    bool started = start_tracer(run, options, program, path, program_file, error);
    close(program_file);
    return started;
}

bool native_explain_failure(const launch *run, takt_error *error) {
    const subprocess_outcome *first = &run->shared->first_process;
    if (first->launch_errno)
        return fail(error,
                    "cannot start takt's tracer: %s; it needs /proc, and to be allowed to run a "
                    "program from memory",
                    strerror(first->launch_errno));
    if (WIFSIGNALED(first->wait_status))
        return fail(error, "takt's tracer ended before the program started: %s",
                    strsignal(WTERMSIG(first->wait_status)));
    return fail(error, "takt's tracer cannot map the memory that it shares with takt; raise the "
                       "limit of `ulimit -v`");
}
