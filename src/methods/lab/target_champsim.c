/* ChampSim reads traces, so each program is recorded first. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/scratch.h"
#include "engine/sim/trace/copy.h"
#include "methods/lab/target.h"

typedef struct {
    target base;
    const char *binary;
    target *command;
    takt_machine *machine; /* only for what a program sees of it: a trace has one core */
} champsim_target;

static bool record(const champsim_target *self, const char *program, const char *trace,
                   uint64_t *instructions, takt_error *error) {
    takt_options options = options_complete(&(takt_options){.size = sizeof options, .jobs = 1});
    copy_result copy = {0};
    if (!trace_record(self->machine, (char *[]){(char *)program, NULL},
                      &(copy_target){trace, TRACE_CHAMPSIM, all_threads}, &options, &copy, error))
        return false;
    *instructions = copy.instructions;
    return (copy.outcome.ending == RECORDING_ENDED && !copy.outcome.signal) ||
           fail(error, "the recording of %s did not reach its end", program);
}

static bool run_champsim(const target *base, const target_job *job, double *value,
                         takt_error *error) {
    const champsim_target *self = (const champsim_target *)base;
    char unique[PATH_MAX], trace[PATH_MAX + sizeof ".champsim"], count[24];
    uint64_t instructions;
    if (!scratch_make_file(unique, error)) return false;
    /* ChampSim would decompress a file whose random name happened to end in "xz" or "gz". */
    snprintf(trace, sizeof trace, "%s.champsim", unique);
    bool ok = record(self, job->program, trace, &instructions, error);
    if (ok) {
        snprintf(count, sizeof count, "%" PRIu64, instructions);
        const target_setting settings[] = {{"binary", self->binary}, {"count", count}};
        target_job traced = {NULL, trace, settings, COUNT_OF(settings), job->stop};
        ok = target_run(self->command, &traced, value, error);
    }
    unlink(trace);
    unlink(unique);
    return ok;
}

static void destroy_champsim(target *base) {
    champsim_target *self = (champsim_target *)base;
    target_destroy(self->command);
    takt_machine_free(self->machine);
    free(self);
}

target *target_of_champsim(const simulator_call *call, takt_error *error) {
    /* Without a count, ChampSim stops when it has read the last instruction, and leaves out the
     * time of all that are still in flight. */
    target_command command = {
        "{binary} --warmup-instructions 0 --simulation-instructions {count} {trace}",
        "^CPU 0 cumulative IPC:.* cycles: +([0-9]+)", call->time_limit};
    champsim_target *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self = (champsim_target){.base = {run_champsim, destroy_champsim}, .binary = call->binary};
    if ((self->machine = takt_machine_load("champsim", error)) &&
        takt_machine_set(self->machine, "system.cores", "1", error) &&
        (self->command = target_of_command(&command, error)))
        return &self->base;
    destroy_champsim(&self->base);
    return NULL;
}
