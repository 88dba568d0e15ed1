#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "engine/sim/results.h"
#include "engine/sim/trace/estimate.h"
#include "engine/sim/trace/warmer.h"

enum {
    MOST_PIECES = 256,
    LEAST_PIECE = 1000 * 1000,
    PIECE_WARMUP = 20 * 1000 * 1000,
    WARMUP_AFTER_FOOTPRINTS = 4 * 1000 * 1000, /* enough if the warmer has filled the caches */
    WARMUP_SHARE = 8, /* a short piece's warm-up is this many times shorter than it */
    WAIT_NANOSECONDS = 20 * 1000 * 1000
};

/* Each piece is a separate run with its own skip, warm-up and limit, so every instruction is
 * counted in exactly one. */
typedef struct {
    const takt_machine *machine;
    const char *path;
    takt_options options;
    bool is_first;
    trace_reader *trace;
    engine *engine;
    warmer *warmer;
    drive_outcome outcome;
    takt_error error;
    pthread_t thread;
    bool has_thread;
    atomic_uint_fast64_t executed;
    atomic_int *stop; /* a signal's number, once all the pieces must stop */
} piece;

/* The instructions that would be reported. */
static uint64_t counted_length(const trace_extent *extent, const takt_options *options) {
    uint64_t left = extent->instructions - min_u64(options->skip, extent->instructions);
    left -= min_u64(options->warmup, left);
    return options->limit ? min_u64(left, options->limit) : left;
}

unsigned count_pieces(const trace_reader *trace, const takt_options *options, const char **why) {
    trace_extent extent;
    if (options->jobs < 2 || options->model || trace->origin.is_sampled) return 1;
    bool is_seekable = trace_measure(trace, &extent);
    uint64_t count = min_u64(min_u64(options->jobs, MOST_PIECES),
                             counted_length(&extent, options) / LEAST_PIECE);
    *why = !is_seekable
               ? "it is compressed, piped or a CSV; `takt trace convert` makes a .takt of it"
           : options->function || options->markers || extent.has_markers
               ? "a region has to be followed from the start"
           : extent.has_sync          ? "its threads wait for each other"
           : options->pipeline_to > 0 ? "--pipeline needs every instruction before it"
           : options->time_stages     ? "--time-stages measures one engine"
           : count < 2                ? "it is too short"
                                      : NULL;
    return *why ? 1 : count;
}

static int share_progress(void *context, const takt_progress *progress) {
    piece *self = context;
    self->executed = progress->executed;
    return *self->stop;
}

static bool feed(void *context, const stream_span *span, takt_error *error) {
    piece *self = context;
    stream_span fed = *span;
    if (self->is_first) return engine_feed(self->engine, span, error);
    if (fed.mode == SPAN_UNCOUNTED) fed.mode = SPAN_WARMS;
    return warmer_feed(self->warmer, &fed, error);
}

static void *run_piece(void *context) {
    piece *self = context;
    engine_options setup = engine_options_of(&self->options);
    self->outcome.ending = TAKT_FAILED;
    if ((self->trace || (self->trace = trace_open(self->path, &self->error))) &&
        (self->engine = engine_create(self->machine, self->trace->code, &setup, &self->error)) &&
        (self->is_first || (self->warmer = warmer_create(self->trace, self->engine)) ||
         fail_memory(&self->error))) {
        simulation_source source = source_of_trace(self->trace, &self->options);
        if (!self->is_first) { /* what cannot be skipped is used for warm-up */
            self->options.warmup += self->options.skip - source.stream->passed;
            self->options.skip = source.stream->passed;
        }
        self->outcome = drive(&source, &self->options, feed, self, &self->error);
        engine_drain(self->engine);
    }
    return NULL;
}

static void plan_pieces(piece *pieces, unsigned count, uint64_t length, const takt_options *whole) {
    uint64_t each = length / count;
    bool has_footprints = pieces[count - 1].trace->format == TRACE_TAKT;
    for (unsigned i = 0; i < count; i++) {
        takt_options *own = &pieces[i].options;
        *own = *whole;
        own->jobs = 1;
        own->progress = share_progress;
        own->progress_context = &pieces[i];
        if (i > 0) {
            own->warmup = min_u64(has_footprints ? WARMUP_AFTER_FOOTPRINTS : PIECE_WARMUP,
                                  each / WARMUP_SHARE);
            own->skip = whole->skip + whole->warmup + i * each - own->warmup;
        }
        /* The last piece reads on to the end, so that it finds any damage there. */
        own->limit = i + 1 < count ? each : whole->limit ? whole->limit - i * each : 0;
    }
}

static bool has_joined(pthread_t thread) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += WAIT_NANOSECONDS;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    return pthread_timedjoin_np(thread, NULL, &until) == 0;
}

static void run_all(piece *pieces, unsigned count, uint64_t length, const takt_options *options) {
    progress_watch watch = watch_start(options);
    for (unsigned i = 0; i < count; i++)
        pieces[i].has_thread = pthread_create(&pieces[i].thread, NULL, run_piece, &pieces[i]) == 0;
    for (unsigned i = 0; i < count; i++) {
        if (!pieces[i].has_thread) run_piece(&pieces[i]);
        while (pieces[i].has_thread && !has_joined(pieces[i].thread)) {
            uint64_t executed = 0;
            for (unsigned k = 0; k < count; k++) executed += pieces[k].executed;
            if (!watch_progress(&watch, executed, length)) *pieces[i].stop = watch.signal;
        }
    }
}

/* As in one run, nothing after a failure counts. */
static takt_results *add_up(const piece *pieces, unsigned count, takt_error *error) {
    takt_results *results = results_start(pieces[0].machine);
    drive_outcome whole = pieces[0].outcome;
    unsigned added = 0;
    while (added < count && (added == 0 || whole.ending != TAKT_FAILED)) {
        const piece *next = &pieces[added++];
        if (next->engine) results_add(results, next->engine, 1);
        if (next->outcome.ending == TAKT_FAILED) *error = next->error;
        if (!whole.signal) whole.ending = next->outcome.ending;
        if (!whole.signal) whole.signal = next->outcome.signal;
    }
    if (!(results = results_finish(results, 0))) {
        (void)fail_memory(error);
        return NULL;
    }
    whole.counts.executed = whole.counts.skipped + whole.counts.warmed_up + results->instructions;
    results_set_outcome(results, &whole);
    results->estimate = "pieces";
    results->parts = added;
    results->timed = results->instructions;
    return results;
}

takt_results *simulate_pieces(const takt_machine *machine, trace_reader *trace, unsigned count,
                              const takt_options *options, takt_error *error) {
    piece *pieces = calloc(count, sizeof *pieces);
    if (!pieces) {
        (void)fail_memory(error);
        return NULL;
    }
    atomic_int stop = 0;
    for (unsigned i = 0; i < count; i++)
        pieces[i] =
            (piece){.machine = machine, .path = trace->path, .is_first = i == 0, .stop = &stop};
    pieces[count - 1].trace = trace;
    trace_extent extent;
    trace_measure(trace, &extent);
    uint64_t length = counted_length(&extent, options);
    plan_pieces(pieces, count, length, options);
    run_all(pieces, count, length, options);
    takt_results *results = add_up(pieces, count, error);
    for (unsigned i = 0; i < count; i++) {
        warmer_destroy(pieces[i].warmer);
        engine_destroy(pieces[i].engine);
        if (pieces[i].trace != trace) trace_close(pieces[i].trace);
    }
    free(pieces);
    return results;
}
