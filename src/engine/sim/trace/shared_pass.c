#include "engine/sim/trace/shared_pass.h"

#include "engine/sim/results.h"
#include "engine/sim/trace/estimate.h"

typedef struct {
    engine *engines[MOST_MACHINES_A_PASS]; /* a leader comes before its followers */
    size_t count;
} shared_pass;

static bool add_engine(shared_pass *self, const takt_machine *machine,
                       const simulation_source *source, uint64_t seed) {
    engine_options setup = {
        .seed = seed, .joins_threads = source->takes_turns, .source = source->stream};
    policy_set policies = policies_of(machine);
    for (size_t i = 0; i < self->count && !setup.leader && !policies_need_time(&policies); i++)
        if (!policies_need_time(&self->engines[i]->policies) &&
            machines_share_history(self->engines[i]->plans.machine, machine))
            setup.leader = self->engines[i];
    engine *made = engine_create(machine, source->code, &setup, &(takt_error){0});
    if (!made) return false;
    made->calls.has_simulated_clock = source->simulates_clock;
    self->engines[self->count++] = made;
    return true;
}

static bool feed_all(void *context, const stream_span *span, takt_error *error) {
    shared_pass *self = context;
    /* The order in which threads run through history then depends on their timing. */
    bool ok = !engine_would_weave(self->engines[0], span);
    for (size_t i = 0; ok && i < self->count; i++) ok = engine_feed(self->engines[i], span, error);
    return ok;
}

static takt_results *results_of(engine *each, const drive_outcome *outcome,
                                const trace_reader *trace, const takt_options *options) {
    engine_drain(each);
    takt_results *results = results_collect(each);
    if (!results) return NULL;
    results_set_outcome(results, outcome);
    results_name_region(results, options, outcome);
    note_recording(results, trace, each->plans.machine);
    return results;
}

bool simulate_in_one_pass(const takt_machine *const *machines, size_t count, const char *path,
                          const takt_options *options, takt_results **results) {
    takt_error ignored;
    trace_reader *trace = trace_open(path, &ignored);
    if (!trace) return false;
    simulation_source source = source_of_trace(trace, options);
    shared_pass self = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = add_engine(&self, machines[i], &source, options->seed);
    drive_outcome outcome = {.ending = TAKT_FAILED};
    if (ok) outcome = drive(&source, options, feed_all, &self, &ignored);
    ok = outcome.ending != TAKT_FAILED && !outcome.signal && outcome.counts.counted > 0;
    size_t made = 0;
    while (ok && made < count)
        made += ok = (results[made] = results_of(self.engines[made], &outcome, trace, options));
    while (!ok && made > 0) takt_results_free(results[--made]);
    for (size_t i = 0; i < self.count; i++) engine_destroy(self.engines[i]);
    trace_close(trace);
    return ok;
}
