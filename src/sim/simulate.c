#include "sim/simulate.h"

#include <sched.h>
#include <string.h>

#include "base/clock.h"
#include "sim/results.h"
#include "stream/live.h"

static const double progress_interval = 0.02, grace_after_signal = 1; /* seconds */

typedef struct {
    const simulation_source *source;
    const takt_options *options;
    selection *chosen;
    engine *engine;
    double started, next_progress, deadline;
    int signal; /* that the progress callback asked to stop with */
} simulation;

takt_options options_complete(const takt_options *given) {
    takt_options options = TAKT_OPTIONS_INIT;
    if (given) memcpy(&options, given, min_u64(given->size, sizeof options));
    return options;
}

static bool has_second_core(void) {
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) > 1;
}

/* Returns whether to go on. */
static bool report_progress(simulation *self) {
    const takt_options *options = self->options;
    double now = wall_seconds();
    if (self->signal) return now < self->deadline;
    if (!options->progress || now < self->next_progress) return true;
    self->next_progress = now + progress_interval;
    bool is_bounded = options->limit && !options->function && !options->markers;
    takt_progress progress = {selection_counts_of(self->chosen).executed,
                              is_bounded ? options->skip + options->warmup + options->limit : 0,
                              now - self->started};
    if (!(self->signal = options->progress(options->progress_context, &progress))) return true;
    if (!self->source->signal) return false;
    self->source->signal(self->source->stream, self->signal);
    self->deadline = now + grace_after_signal;
    return true;
}

static takt_ending run_to_end(simulation *self, takt_error *error) {
    stream_status status;
    do {
        stream_span span;
        status = selection_next(self->chosen, &span, error);
        if (status == STREAM_FAILED) return TAKT_FAILED;
        if (status == STREAM_BATCH && !engine_feed(self->engine, &span, error)) return TAKT_FAILED;
    } while (status != STREAM_END && report_progress(self));
    if (self->signal) return TAKT_WAS_INTERRUPTED;
    return selection_counts_of(self->chosen).reached_limit ? TAKT_REACHED_LIMIT : TAKT_ENDED;
}

static takt_results *finish(const simulation *self, takt_ending ending) {
    engine_drain(self->engine);
    takt_results *results = results_collect(self->engine);
    if (!results) return NULL;
    selection_counts counts = selection_counts_of(self->chosen);
    results->ending = ending;
    results->signal = self->signal;
    results->exit_status = self->signal ? 128 + self->signal : 0;
    results->executed = counts.executed;
    results->skipped = counts.skipped;
    results->warmed_up = counts.warmed_up;
    results->region_entries = counts.region_entries;
    if (self->options->function)
        results->region = results_keep(results, self->options->function);
    else if (self->options->markers || counts.used_markers)
        results->region = "markers";
    results->wall_seconds = wall_seconds() - self->started;
    return results;
}

takt_results *simulate_stream(const takt_machine *machine, const simulation_source *source,
                              const takt_options *options, takt_error *error) {
    simulation self = {.source = source, .options = options, .started = wall_seconds()};
    engine_options setup = {.seed = options->seed,
                            .uses_second_core = options->jobs != 1 && has_second_core(),
                            .profiles = options->profile,
                            .pipeline_from = options->pipeline_from,
                            .pipeline_to = options->pipeline_to};
    selection_options part = {options->skip, options->warmup, options->limit, options->function,
                              options->markers};
    if (!(self.engine = engine_create(machine, source->code, &setup, error))) return NULL;
    self.chosen = selection_create(source->stream, source->code, &part);
    takt_results *results = self.chosen ? finish(&self, run_to_end(&self, error)) : NULL;
    if (!results) (void)fail_memory(error);
    selection_destroy(self.chosen);
    engine_destroy(self.engine);
    return results;
}

static void add_outcome(takt_results *results, const stream *live) {
    if (results->ending != TAKT_ENDED) return;
    live_outcome outcome = live_outcome_of(live);
    results->exit_status = outcome.exit_status;
    results->signal = outcome.signal;
    results->unfollowed = outcome.unfollowed;
    results->first_unfollowed =
        outcome.unfollowed ? results_keep(results, outcome.first_unfollowed) : NULL;
}

takt_results *takt_simulate_program(const takt_machine *machine, char *const *argv,
                                    const takt_options *given, takt_error *error) {
    takt_options options = options_complete(given);
    if (!takt_machine_check(machine, error)) return NULL;
    simulation_source source = {.code = code_store_create(), .signal = live_signal};
    if (!source.code) {
        (void)fail_memory(error);
        return NULL;
    }
    live_options launch = {argv, machine->cpuid, options.qemu_plugin, options.seed,
                           options.real_random};
    takt_results *results = NULL;
    if ((source.stream = live_open(&launch, source.code, error))) {
        results = simulate_stream(machine, &source, &options, error);
        if (results) add_outcome(results, source.stream);
        source.stream->close(source.stream);
    }
    code_store_destroy(source.code);
    return results;
}
