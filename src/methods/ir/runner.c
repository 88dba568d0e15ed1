#include "methods/ir/runner.h"

#include <signal.h>

#include "methods/ir/replay/replay.h"
#include "methods/ir/tracer/file.h"

static int stop_if_asked(void *stop, UNUSED const char *unit, UNUSED uint64_t done,
                         UNUSED uint64_t total) {
    return stop && *(const atomic_bool *)stop ? SIGKILL : 0;
}

static json_t *replay(const job *work, const atomic_bool *stop, takt_error *error) {
    const job_target *on = work->target;
    ir_replay_options options = {.seed = on->seed, .progress = {stop_if_asked, (void *)stop}};
    variant changed = {0};
    ir_results *results = NULL;
    if (on->skip || on->warmup || on->limit)
        (void)fail(error, "an IR trace is replayed whole; leave out --skip, --warmup and --limit");
    else if (variant_open(&changed, on->machine, error) &&
             variant_apply(&changed, work->settings, error))
        results = ir_replay(changed.machine, work->trace, &options, error);
    json_t *figures = results && ir_results_check(results, error) ? figures_of(results->run) : NULL;
    if (results && results->is_verified && !figures) (void)fail_memory(error);
    ir_results_free(results);
    variant_close(&changed);
    return figures;
}

const trace_runner ir_trace_runner = {is_ir_trace, replay};
