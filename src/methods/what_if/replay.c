#include "methods/what_if/replay.h"

#include <signal.h>

#include "base/parallel.h"
#include "base/scratch.h"
#include "engine/sim/conditions.h"
#include "engine/sim/simulate.h"
#include "engine/sim/trace/copy.h"

/* A whole trace is cut down to a region as it is replayed, so that what lies outside still warms
 * the caches. Otherwise, what is skipped need not be recorded. */
static void share_out(takt_options *recorded, takt_options *replayed) {
    if (recorded->sample) {
        replayed->sample = replayed->markers = false;
        replayed->function = NULL;
        replayed->skip = replayed->warmup = replayed->limit = 0;
    } else if (recorded->function || recorded->markers) {
        recorded->function = NULL;
        recorded->markers = false;
        recorded->skip = recorded->warmup = recorded->limit = 0;
    } else {
        recorded->limit += recorded->limit ? recorded->warmup : 0;
        recorded->warmup = replayed->skip = 0;
    }
    replayed->jobs = replayed->jobs == 1;
}

takt_results *replay_record(replay_source *source, const takt_machine *machine, char *const *argv,
                            const takt_options *options, takt_error *error) {
    *source = (replay_source){machine, source->recording, *options, ""};
    takt_options recorded = *options;
    share_out(&recorded, &source->options);
    recorded.profile = false;
    copy_result copy;
    if (!scratch_make_file(source->recording, error) ||
        !trace_record(machine, argv, &(copy_target){source->recording, TRACE_TAKT, all_threads},
                      &recorded, &copy, error))
        return NULL;
    takt_results *results = takt_simulate_trace(machine, source->trace, &source->options, error);
    if (!results) return NULL;
    if (results->ending == TAKT_ENDED) {
        results->exit_status = copy.outcome.exit_status;
        results->signal = copy.outcome.signal;
    }
    results->skipped += recorded.skip;
    results->executed += recorded.skip;
    results_note_conditions(results, argv, options);
    return results;
}

void replay_close(replay_source *source) {
    if (*source->recording) scratch_remove(source->recording);
}

typedef struct {
    const replay_source *source;
    replay *replays;
    size_t count;
    const work_progress *progress;
    atomic_bool stops, has_failed;
    takt_error failure;
} replay_batch;

static int stop_with_batch(void *context, UNUSED const takt_progress *progress) {
    return ((replay_batch *)context)->stops ? SIGINT : 0;
}

static bool run_replay(void *context, size_t index) {
    replay_batch *batch = context;
    replay *each = &batch->replays[index];
    takt_options options = batch->source->options;
    options.jobs = 1;
    /* Code that grows moves the data after it to other pages, and the seed chooses their frames. */
    if (each->change) options.seed += each->change->layout;
    options.profile = options.time_stages = false;
    options.call_paths &= options.function != NULL;
    options.pipeline_from = options.pipeline_to = 0;
    options.progress = stop_with_batch;
    options.progress_context = batch;
    takt_error error;
    each->results = simulate_trace_if(each->machine ? each->machine : batch->source->machine,
                                      batch->source->trace, &options, each->change, &error);
    if (each->results && each->results->ending != TAKT_FAILED)
        return each->results->ending != TAKT_WAS_INTERRUPTED;
    if (!atomic_exchange(&batch->has_failed, true)) batch->failure = error;
    return false;
}

static bool show_progress(void *context, size_t done) {
    const replay_batch *batch = context;
    return progress_tell(batch->progress, "replays", done, batch->count, &(takt_error){0});
}

bool replay_all(const replay_source *source, replay *replays, size_t count,
                const work_progress *progress, takt_error *error) {
    replay_batch batch = {source, replays, count, .progress = progress};
    if (parallel_for(&(parallel_loop){count, source->options.jobs, &batch, run_replay,
                                      show_progress, &batch.stops}))
        return true;
    if (!batch.has_failed) return fail(error, "interrupted; the report is of the program as it is");
    *error = batch.failure;
    return false;
}
