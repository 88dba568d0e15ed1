#include <stdlib.h>

#include "engine/sim/confidence.h"
#include "engine/sim/results.h"
#include "engine/sim/trace/estimate.h"
#include "engine/sim/trace/warmer.h"
#include "engine/stream/trace/takt.h"

/* How far imperfect warming may move the cycles of the intervals that are not simulated. */
static const double cold_state_error = 0.01;

/* One engine runs all the samples in order, so what an earlier one left in the caches and
 * predictors is still there for a later one, and has only to be brought up to date. */
typedef struct {
    trace_reader *trace;
    engine *engine;
    warmer *warmer;
    progress_watch watch;
    uint64_t instructions; /* of the whole trace */
    stream_batch batch;
    double cpis[MAX_SIMPOINTS];
} sampler;

/* Runs the chunks before `end`. */
static bool run_chunks(sampler *self, uint64_t end, span_mode mode, uint64_t position,
                       takt_error *error) {
    stream *source = &self->trace->base;
    const stream_batch *batch = &self->batch;
    bool is_first = true;
    while (takt_chunks_done(self->trace) < end) {
        stream_status status = source->next(source, &self->batch, error);
        if (status == STREAM_END)
            return fail(error, "%s changed while it was read", self->trace->path);
        if (status == STREAM_FAILED) return false;
        stream_span span = {.thread = batch->thread,
                            .mode = mode,
                            .thread_ends = batch->thread_ends,
                            .restarts_counts = is_first && mode == SPAN_COUNTED,
                            .block_count = batch->block_count,
                            .blocks = batch->blocks,
                            .addresses = batch->addresses,
                            .call = batch->has_call ? &batch->call : NULL};
        if (!warmer_feed(self->warmer, &span, error)) return false;
        if (!watch_progress(&self->watch, position, self->instructions))
            return fail(error, "interrupted; some of the samples say nothing of the whole trace");
        is_first = false;
    }
    return true;
}

static bool run_sample(sampler *self, const simpoint *sample, uint64_t warm_chunks,
                       takt_error *error) {
    while (takt_chunks_done(self->trace) + warm_chunks < sample->first_chunk) {
        stream_status status = takt_pass_chunk(self->trace, NULL, error);
        if (status == STREAM_FAILED) return false;
        if (status == STREAM_END) break;
    }
    if (!run_chunks(self, sample->first_chunk, SPAN_WARMS, sample->start, error) ||
        !run_chunks(self, sample->first_chunk + sample->chunk_count, SPAN_COUNTED, sample->start,
                    error))
        return false;
    engine_drain(self->engine);
    return true;
}

static double counted_cycles(const engine *drained) {
    double cycles = 0;
    for (size_t i = 0; i < drained->threads.count; i++) {
        const simulated_thread *thread = drained->threads.items[i];
        if (thread && thread->instructions) cycles += (double)cycle_from(thread->timed.ticks);
    }
    return cycles;
}

/* A sample is judged against its neighbour. But the two may be of unlike phases, and the intervals
 * of one cluster differ less. So CPI is taken to change evenly on the way to the neighbour, and the
 * sample is compared with the place that is as far off as another of its cluster would be. */
static void set_interval(takt_results *results, const simpoint_set *set, const double *cpis) {
    sampling_error error = {0};
    double untimed_cycles = 0;
    for (size_t i = 0; i < set->points.count; i++) {
        const simpoint *each = &set->points.items[i];
        double timed = (double)each->instructions;
        sampling_error_add(&error, each->scale * timed, 1 / each->scale, cpis[i],
                           cpis[i] + each->spread * (cpis[each->neighbour] - cpis[i]));
        untimed_cycles += (each->scale - 1) * timed * cpis[i];
    }
    results_set_interval(results, &error, cold_state_error * untimed_cycles);
}

static takt_results *run_samples(sampler *self, const simpoint_set *set,
                                 const takt_options *options, takt_error *error) {
    uint64_t warmup = options->warmup ? options->warmup : set->interval;
    takt_results *results = results_start(self->engine->plans.machine);
    uint64_t timed = 0;
    for (const simpoint *each = set->points.items; each < set->points.items + set->points.count;
         each++) {
        if (!run_sample(self, each, (warmup - 1) / CHUNK_WORK + 1, error)) {
            takt_results_free(results);
            return NULL;
        }
        results_add(results, self->engine, each->scale);
        self->cpis[each - set->points.items] =
            counted_cycles(self->engine) / (double)max_u64(each->instructions, 1);
        timed += each->instructions;
    }
    if (!(results = results_finish(results, set->instructions))) {
        (void)fail_memory(error);
        return NULL;
    }
    results->executed = set->instructions;
    results->estimate = "samples";
    results->parts = set->points.count;
    results->timed = timed;
    set_interval(results, set, self->cpis);
    return results;
}

takt_results *simulate_samples(const takt_machine *machine, const simpoint_set *set,
                               const takt_options *options, takt_error *error) {
    sampler *self = calloc(1, sizeof *self);
    if (!self) {
        (void)fail_memory(error);
        return NULL;
    }
    engine_options setup = engine_options_of(options);
    self->trace = set->trace;
    self->watch = watch_start(options);
    self->instructions = set->instructions;
    self->engine = engine_create(machine, set->trace->code, &setup, error);
    self->warmer = self->engine ? warmer_create(set->trace, self->engine) : NULL;
    if (self->engine && !self->warmer) (void)fail_memory(error);
    takt_results *results = self->warmer ? run_samples(self, set, options, error) : NULL;
    warmer_destroy(self->warmer);
    engine_destroy(self->engine);
    free(self);
    return results;
}
