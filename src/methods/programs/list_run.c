/* Runs a list's programs, on the host and in takt. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/parallel.h"
#include "methods/programs/list.h"

bool program_open_streams(const listed_program *program, int streams[3], takt_error *error) {
    const char *input = program->input ? program->input : "/dev/null";
    if ((streams[0] = open(input, O_RDONLY | O_CLOEXEC)) < 0)
        return fail(error, "cannot read %s: %s", input, strerror(errno));
    if ((streams[1] = streams[2] = open("/dev/null", O_WRONLY | O_CLOEXEC)) >= 0) return true;
    close(streams[0]);
    return fail(error, "cannot open /dev/null: %s", strerror(errno));
}

static void give_up_on(program_list *self, listed_program *program, const takt_error *cause) {
    const char *kept = arena_string(&self->memory, cause->message);
    program->failure = kept ? kept : "out of memory";
}

static bool check_status(const listed_program *program, int status, const char *where,
                         takt_error *error) {
    return status == program->exit_status || fail(error, "it exited with status %d %s, and not %d",
                                                  status, where, program->exit_status);
}

static bool time_once(const listed_program *program, native_runs *runs, takt_error *error) {
    int streams[3];
    if (!program_open_streams(program, streams, error)) return false;
    bool ok = native_run(runs, program->argv, streams[0], error) &&
              check_status(program, runs->exit_status, "on the host", error);
    close(streams[0]);
    close(streams[1]);
    return ok;
}

bool programs_time(program_list *self, unsigned runs, const work_progress *progress,
                   takt_error *error) {
    size_t count = self->programs.count, total = count * min_u64(runs, MAX_NATIVE_RUNS);
    native_runs *all = calloc(count + 1, sizeof *all);
    bool ok = all || fail_memory(error);
    for (size_t turn = 0;
         turn < total && (ok = ok && progress_tell(progress, "runs", turn, total, error)); turn++) {
        listed_program *program = &self->programs.items[turn % count];
        native_runs *own = &all[turn % count];
        takt_error cause;
        if (!program_is_usable(program) || program->measured.best > 0) continue;
        if (!time_once(program, own, &cause) ||
            (turn + count >= total &&
             !native_summarize(own, program->argv[0], &program->measured, &cause)))
            give_up_on(self, program, &cause);
    }
    free(all);
    return ok;
}

typedef struct {
    program_list *list;
    const takt_machine *machine;
    const takt_options *options;
    const work_progress *progress;
    takt_error *causes, *error; /* the first has one for each program; empty if it ran */
    atomic_bool stop;
} prediction;

static int stop_if_asked(void *context, UNUSED const takt_progress *progress) {
    const prediction *self = context;
    return self->stop ? SIGKILL : 0;
}

static bool predict(void *context, size_t index) {
    prediction *self = context;
    listed_program *program = &self->list->programs.items[index];
    takt_error *cause = &self->causes[index];
    int streams[3];
    if (!program_is_usable(program) || !program_open_streams(program, streams, cause)) return true;
    takt_options options = {.size = sizeof options,
                            .seed = self->options->seed,
                            .jobs = 1,
                            .progress = stop_if_asked,
                            .progress_context = self,
                            .streams = streams};
    takt_results *results = takt_simulate_program(self->machine, program->argv, &options, cause);
    if (results && results->ending != TAKT_FAILED &&
        (!results->signal ||
         fail(cause, "it was ended by a signal in takt: %s", strsignal(results->signal))) &&
        check_status(program, results->exit_status, "in takt", cause)) {
        program->predicted =
            (predicted_times){results->instructions, results->seconds, results->system_seconds};
        cause->message[0] = '\0';
    }
    takt_results_free(results);
    close(streams[0]);
    close(streams[1]);
    return true;
}

static bool goes_on(void *context, size_t done) {
    prediction *self = context;
    return progress_tell(self->progress, "programs", done, self->list->programs.count, self->error);
}

bool programs_predict(program_list *self, const takt_machine *machine, const takt_options *options,
                      const work_progress *progress, takt_error *error) {
    size_t count = self->programs.count;
    prediction work = {self,  machine, options, progress, calloc(count + 1, sizeof(takt_error)),
                       error, false};
    if (!work.causes) return fail_memory(error);
    bool ok = (parallel_for(
                   &(parallel_loop){count, options->jobs, &work, predict, goes_on, &work.stop}) &&
               !work.stop) ||
              fail(error, "stopped");
    for (size_t i = 0; ok && i < count; i++)
        if (work.causes[i].message[0]) give_up_on(self, &self->programs.items[i], &work.causes[i]);
    free(work.causes);
    return ok;
}
