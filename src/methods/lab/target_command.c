#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/subprocess.h"
#include "methods/lab/target_output.h"
#include "methods/lab/target_template.h"

enum { POLL_MILLISECONDS = 50, STREAMS = 2, READ_END = 0, WRITE_END = 1 };

typedef struct {
    target base;
    arena memory;
    char **words;
    const char *metric;
    double time_limit;
} command_target;

typedef struct {
    char *const *argv;
    double time_limit;
    const atomic_bool *stop;
    int pipes[STREAMS][2];
    command_output outputs[STREAMS];
    subprocess_outcome *outcome;
} command_run;

static void execute(void *context) {
    const command_run *run = context;
    /* The command gets its own process group. Otherwise Ctrl-C would kill it directly, and takt
     * would record a failed run. */
    setpgid(0, 0);
    int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (dup2(nothing, STDIN_FILENO) >= 0 && dup2(run->pipes[0][WRITE_END], STDOUT_FILENO) >= 0 &&
        dup2(run->pipes[1][WRITE_END], STDERR_FILENO) >= 0)
        execvp(run->argv[0], run->argv);
}

static void close_file(int *file) {
    if (*file >= 0) close(*file);
    *file = -1;
}

static bool prepare(command_run *run, takt_error *error) {
    memset(run->pipes, -1, sizeof run->pipes);
    if (!run->argv) return fail_memory(error);
    void *shared =
        mmap(NULL, sizeof *run->outcome, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    bool ok = shared != MAP_FAILED;
    if (ok) run->outcome = shared;
    for (int i = 0; ok && i < STREAMS; i++)
        ok = pipe2(run->pipes[i], O_CLOEXEC) == 0 &&
             fcntl(run->pipes[i][READ_END], F_SETFL, O_NONBLOCK) == 0;
    return ok || fail(error, "cannot start a process: %s", strerror(errno));
}

/* Reads the output until the command's first process ends. Processes that it leaves in the
 * background are not waited for. */
static bool collect(command_run *run, const subprocess *child, takt_error *error) {
    double started = wall_seconds();
    struct pollfd events[] = {{run->pipes[0][READ_END], POLLIN, 0},
                              {run->pipes[1][READ_END], POLLIN, 0},
                              {child->socket, POLLIN, 0}};
    while (!run->outcome->has_ended && !events[STREAMS].revents) {
        if (run->stop && *run->stop) return fail(error, "%s was stopped", run->argv[0]);
        if (run->time_limit > 0 && wall_seconds() > started + run->time_limit)
            return fail(error, "%s did not end within the time limit of %g s", run->argv[0],
                        run->time_limit);
        if (poll(events, COUNT_OF(events), POLL_MILLISECONDS) <= 0) continue;
        for (int i = 0; i < STREAMS; i++)
            if (events[i].revents && !command_output_read(&run->outputs[i], events[i].fd))
                events[i].fd = -1;
    }
    return true;
}

static bool check_ending(const command_run *run, takt_error *error) {
    const char *name = run->argv[0];
    int cause = run->outcome->launch_errno, status = run->outcome->wait_status;
    if (cause == ENOENT) return fail_as(error, TAKT_ERROR_NOT_FOUND, "%s was not found", name);
    if (cause)
        return fail_as(error, TAKT_ERROR_CANNOT_RUN, "cannot run %s: %s", name, strerror(cause));
    if (!run->outcome->has_ended) return fail(error, "%s was killed", name);
    if (WIFSIGNALED(status))
        return fail(error, "%s was ended by a signal: %s", name, strsignal(WTERMSIG(status)));
    return status == 0 || fail(error, "%s exited with status %d", name, WEXITSTATUS(status));
}

static bool run_to_end(command_run *run, takt_error *error) {
    subprocess child;
    subprocess_plan plan = {.execute = execute, .context = run, .outcome = run->outcome};
    if (!subprocess_start(&child, &plan, error)) return false;
    for (int i = 0; i < STREAMS; i++) close_file(&run->pipes[i][WRITE_END]);
    bool has_ended = collect(run, &child, error);
    subprocess_stop(&child);
    for (int i = 0; i < STREAMS; i++)
        while (command_output_read(&run->outputs[i], run->pipes[i][READ_END])) continue;
    return has_ended && check_ending(run, error);
}

static bool find_metric(const command_target *self, command_run *run, double *value,
                        takt_error *error) {
    for (int i = 0; i < STREAMS; i++)
        if (command_output_finish(&run->outputs[i]))
            return command_output_number(&run->outputs[i], value, error);
    return fail(error, "%s printed nothing that matches the metric %.100s", run->argv[0],
                self->metric);
}

static bool add_last_lines(const command_run *run, takt_error *error) {
    takt_error cause = *error;
    command_output_quote(&run->outputs[0], "output", cause.message, sizeof cause.message);
    command_output_quote(&run->outputs[1], "error output", cause.message, sizeof cause.message);
    return fail_as(error, cause.kind, "%s", cause.message);
}

static bool compile_metric(const char *metric, regex_t *compiled, takt_error *error) {
    int failure = regcomp(compiled, metric, REG_EXTENDED | REG_NEWLINE);
    if (failure) {
        char why[128];
        regerror(failure, compiled, why, sizeof why);
        return fail_usage(error, "the metric %.200s is not a POSIX extended expression: %s", metric,
                          why);
    }
    if (compiled->re_nsub > 0) return true;
    regfree(compiled);
    return fail_usage(error, "the metric %.200s has no group round the number, as in %s", metric,
                      "'cycles +([0-9]+)'");
}

static void release(command_run *run) {
    for (int i = 0; i < STREAMS; i++) {
        close_file(&run->pipes[i][READ_END]);
        close_file(&run->pipes[i][WRITE_END]);
        free(run->outputs[i].latest.items);
    }
    if (run->outcome) munmap(run->outcome, sizeof *run->outcome);
}

bool command_perform(char *const *argv, double time_limit, const atomic_bool *stop,
                     takt_error *error) {
    command_run run = {.argv = argv, .time_limit = time_limit, .stop = stop};
    bool ok = prepare(&run, error) && (run_to_end(&run, error) || add_last_lines(&run, error));
    release(&run);
    return ok;
}

static bool run_command(const target *base, const target_job *job, double *value,
                        takt_error *error) {
    const command_target *self = (const command_target *)base;
    regex_t metric; /* one for each run, since threads would take turns on a shared one */
    if (!compile_metric(self->metric, &metric, error)) return false;
    arena memory = {0};
    command_run run = {.argv = template_fill(self->words, job, &memory),
                       .time_limit = self->time_limit,
                       .stop = job->stop,
                       .outputs = {{.metric = &metric}, {.metric = &metric}}};
    bool ok = prepare(&run, error) &&
              ((run_to_end(&run, error) && find_metric(self, &run, value, error)) ||
               add_last_lines(&run, error));
    release(&run);
    arena_free(&memory);
    regfree(&metric);
    return ok;
}

static void destroy_command(target *base) {
    arena_free(&((command_target *)base)->memory);
    free(base);
}

/* In a POSIX expression, \d means a plain d. Such a metric would compile and never match. */
static bool check_metric(const char *metric, takt_error *error) {
    for (const char *at = metric; (at = strchr(at, '\\')) && at[1]; at += 2)
        if (at[1] == 'd')
            return fail_usage(error, "the metric is a POSIX extended expression, which has no \\d; "
                                     "write [0-9]");
    regex_t compiled;
    if (!compile_metric(metric, &compiled, error)) return false;
    regfree(&compiled);
    return true;
}

target *target_of_command(const target_command *command, takt_error *error) {
    if (!check_metric(command->metric, error)) return NULL;
    command_target *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self =
        (command_target){.base = {run_command, destroy_command}, .time_limit = command->time_limit};
    self->metric = arena_string(&self->memory, command->metric);
    self->words = template_split(command->template, &self->memory, error);
    if (self->words) return &self->base;
    destroy_command(&self->base);
    return NULL;
}
