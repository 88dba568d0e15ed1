#include "methods/learn/teacher.h"

#include <limits.h>
#include <unistd.h>

#include "base/scratch.h"
#include "engine/sim/simulate.h"
#include "methods/learn/recording/gem5_log.h"

static trace_reader *open_log(const char *path, const teacher_options *options, takt_error *error) {
    char converted[PATH_MAX];
    uint64_t count;
    if (!scratch_make_file(converted, error)) return NULL;
    trace_reader *trace =
        gem5_log_convert(path, options->binary, converted, true, &options->progress, &count, error)
            ? trace_open(converted, error)
            : NULL;
    unlink(converted);
    if (trace) trace->path = path;
    return trace;
}

/* Otherwise the engine would be the teacher, in the place of the one that was meant. */
static trace_reader *open_trace(const char *path, takt_error *error) {
    trace_reader *trace = trace_open(path, error);
    if (!trace || trace->is_timed || !trace->unread_timings) return trace;
    (void)fail(error,
               "%s: the column %s seems to hold timings, but those must be named fetch_latency, "
               "execution_latency, retire_latency and store_latency; to learn from takt's engine, "
               "remove it",
               path, trace->unread_timings);
    trace_close(trace);
    return NULL;
}

trace_reader *teacher_open(const char *path, const teacher_options *options, takt_error *error) {
    if (!is_gem5_log(path)) return open_trace(path, error);
    if (options->binary) return open_log(path, options, error);
    (void)fail_usage(error, "%s is a log of gem5; name the program that it ran with --binary",
                     path);
    return NULL;
}

typedef struct {
    const work_progress *progress;
    const char *unit;
} reading_watch;

static int tell(void *context, const takt_progress *progress) {
    const reading_watch *watch = context;
    return watch->progress->update(watch->progress->context, watch->unit, progress->executed,
                                   progress->expected);
}

bool teacher_replay(trace_reader *trace, const takt_machine *machine, timing_stage *stage,
                    const teacher_options *options, takt_error *error) {
    trace->keeps_latencies = trace->is_timed;
    reading_watch watch = {&options->progress, "instructions read"};
    takt_options reading = TAKT_OPTIONS_INIT;
    reading.skip = options->skip;
    reading.limit = options->limit;
    reading.seed = options->seed;
    reading.jobs = 1;
    reading.progress = options->progress.update ? tell : NULL;
    reading.progress_context = &watch;
    simulation_source source = source_of_trace(trace, &reading);
    source.ignores_markers = true;
    takt_results *results = simulate_with_timing(machine, &source, &reading, stage, error);
    bool ok = results && results->ending != TAKT_FAILED &&
              (results->ending != TAKT_WAS_INTERRUPTED || fail(error, "stopped")) &&
              (results->executed > results->skipped ||
               fail(error, "%s has no instructions%s", trace->path,
                    options->skip ? " after --skip" : ""));
    takt_results_free(results);
    return ok;
}

bool teacher_record(trace_reader *trace, recorder_setup setup, const teacher_options *options,
                    takt_error *error) {
    setup.is_taught = true;
    setup.teacher = trace->is_timed ? trace : NULL;
    setup.skipped = options->skip;
    timing_stage *recorder = recorder_create(&setup);
    if (!recorder) return fail_memory(error);
    bool ok = teacher_replay(trace, setup.source.machine, recorder, options, error);
    recorder->destroy(recorder);
    return ok;
}
