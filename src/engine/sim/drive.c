#include "engine/sim/drive.h"

#include <string.h>

#include "base/clock.h"
#include "base/number.h"
#include "base/suggest.h"
#include "engine/machine/machine.h"
#include "engine/sim/conditions.h"
#include "engine/sim/sampling_plan.h"
#include "engine/stream/live/live.h"
#include "engine/stream/sampling/sampler.h"
#include "engine/stream/trace/reader.h"

static const double progress_interval = 0.02, grace_after_signal = 1; /* seconds */

takt_options options_complete(const takt_options *given) {
    takt_options options = TAKT_OPTIONS_INIT;
    if (given) memcpy(&options, given, min_u64(given->size, sizeof options));
    return options;
}

const char *chosen_function(const takt_options *options, size_t index) {
    if (index == 0 || !options->function) return options->function;
    return options->more_functions ? options->more_functions[index - 1] : NULL;
}

bool check_function_ran(const code_store *code, const char *name, takt_error *error) {
    suggestion nearest = suggestion_for(name);
    for (uint32_t id = 0; id < code_function_count(code); id++) {
        const code_function *function = code_function_at(code, id);
        if (code_function_is_named(function, name)) return true;
        code_function_suggest(function, &nearest);
    }
    return fail(error, "the function %s was never entered%s", name,
                nearest.hint[0] ? nearest.hint
                                : "; it has to be named as its symbol is, and must not be inlined");
}

void explain_empty_part(const code_store *code, const takt_options *options,
                        const selection_counts *counts, takt_error *error) {
    bool has_region = options->function || options->markers || counts->region_entries;
    if (options->function && !counts->region_entries &&
        !check_function_ran(code, options->function, error))
        return;
    if (has_region && !counts->region_entries)
        (void)fail(error, "the region (%s) was never entered",
                   options->function ? options->function : "the markers of takt/roi.h");
    else if (options->skip || options->warmup)
        (void)fail(error, "the %s ended after %s instructions, before %s did",
                   has_region ? "region" : "run",
                   format_grouped(counts->skipped + counts->warmed_up).text,
                   counts->skipped < options->skip || !options->warmup ? "--skip" : "--warmup");
    else
        (void)fail(error, "no instructions ran");
}

progress_watch watch_start(const takt_options *options) {
    return (progress_watch){.options = options, .started = wall_seconds()};
}

bool watch_progress(progress_watch *watch, uint64_t executed, uint64_t expected) {
    const takt_options *options = watch->options;
    double now = wall_seconds();
    if (!watch->signal && options->progress && now >= watch->next_call) {
        watch->next_call = now + progress_interval;
        takt_progress progress = {executed, expected, now - watch->started, watch->awaited};
        watch->signal = options->progress(options->progress_context, &progress);
    }
    return !watch->signal;
}

/* Of those that the source has left; 0 if that is not known. */
static uint64_t expected_instructions(const simulation_source *source,
                                      const takt_options *options) {
    bool is_bounded = options->limit && !options->function && !options->markers;
    uint64_t end = is_bounded ? options->skip + options->warmup + options->limit : source->length;
    return end - min_u64(source->stream->passed, end);
}

/* A program that is asked to stop is followed for a little longer, so that it can tidy up. */
static bool may_go_on(const simulation_source *source, int signal, double *deadline) {
    if (!source->signal) return false;
    if (*deadline == 0) {
        source->signal(source->stream, signal);
        *deadline = wall_seconds() + grace_after_signal;
    }
    return wall_seconds() < *deadline;
}

drive_outcome drive(const simulation_source *source, const takt_options *options,
                    span_consumer *consume, void *context, takt_error *error) {
    /* With samples, the warm-up is before each of them. */
    bool is_sampled = source->plan.length > 0, needs_sampler = is_sampled && !source->has_gaps;
    selection_options part = {options->skip,           is_sampled ? 0 : options->warmup,
                              options->limit,          options->function,
                              options->markers,        source->ignores_markers,
                              options->more_functions, source->sections};
    selection *chosen = selection_create(source->stream, source->code, &part);
    sampler *thinner = sampler_create(&source->plan, options->seed, source->code, consume, context);
    if (!chosen || !thinner) {
        selection_destroy(chosen);
        sampler_destroy(thinner);
        (void)fail_memory(error);
        return (drive_outcome){.ending = TAKT_FAILED};
    }
    progress_watch watch = watch_start(options);
    uint64_t expected = expected_instructions(source, options);
    /* What a trace passed over before the start took no time, and is left out of the progress. */
    const uint64_t head_start = source->stream->passed;
    double deadline = 0;
    stream_status status;
    do {
        stream_span span;
        status = selection_next(chosen, &span, error);
        watch.awaited = source->awaited ? source->awaited(source->stream) : NULL;
        if (status != STREAM_BATCH) continue;
        needs_sampler |= is_sampled && span.restarts_counts;
        if (!(needs_sampler ? sampler_feed(thinner, &span, error) : consume(context, &span, error)))
            status = STREAM_FAILED;
    } while (status != STREAM_END && status != STREAM_FAILED &&
             (watch_progress(&watch, selection_counts_of(chosen).executed - head_start, expected) ||
              may_go_on(source, watch.signal, &deadline)));
    if (status != STREAM_FAILED && !sampler_finish(thinner, error)) status = STREAM_FAILED;

    drive_outcome outcome = {.signal = watch.signal, .counts = selection_counts_of(chosen)};
    outcome.ending = status == STREAM_FAILED        ? TAKT_FAILED
                     : watch.signal                 ? TAKT_WAS_INTERRUPTED
                     : outcome.counts.reached_limit ? TAKT_REACHED_LIMIT
                                                    : TAKT_ENDED;
    selection_destroy(chosen);
    sampler_destroy(thinner);
    return outcome;
}

static bool choose_clock(const takt_options *options, simulation_source *source,
                         takt_error *error) {
    source->takes_turns = !options->sample && !options->model;
    source->simulates_clock = !options->clock && options->fixed_environment && source->takes_turns;
    if (!options->clock || strcmp(options->clock, "host") == 0) return true;
    if (strcmp(options->clock, "simulated") != 0)
        return fail_usage(error, "%s is not a clock; choose host or simulated", options->clock);
    return (source->simulates_clock = source->takes_turns) ||
           fail_usage(error,
                      "--clock simulated needs the engine to time every instruction; leave out %s",
                      options->sample ? "--sample" : "--model");
}

bool source_of_program(simulation_source *source, const takt_machine *machine, char *const *argv,
                       const takt_options *options, bool is_recorded, takt_error *error) {
    *source = (simulation_source){
        .signal = live_signal, .awaited = live_awaited, .ignores_markers = is_recorded};
    if (!sampling_plan_make(machine, options, &source->plan, error) ||
        !choose_clock(options, source, error))
        return false;
    if (options->variables && *options->variables && !options->fixed_environment)
        return fail_usage(error, "--env needs --fixed-env");
    source->plan.finds_callers = options->call_paths && !is_recorded;
    if (!(source->code = code_store_create())) return fail_memory(error);
    /* With a region, the skip and the samples are counted inside it, which takes the stream. */
    bool has_region = options->function || options->markers;
    live_options launch = {.argv = argv,
                           .machine = machine,
                           .front_end = options->front_end,
                           .plugin_path = options->qemu_plugin,
                           .skip = has_region ? 0 : options->skip,
                           .sampling = has_region ? NULL : &source->plan,
                           .ignores_markers = is_recorded,
                           .lists_paths = is_recorded,
                           .seed = options->seed,
                           .real_random = options->real_random,
                           .takes_turns = source->takes_turns,
                           .simulates_clock = source->simulates_clock,
                           .poses_as_valgrind = options->as_valgrind,
                           .streams = options->streams};
    arena variables = {0};
    if (!options->fixed_environment ||
        (launch.fixed_environment = fixed_environment_of(options, &variables, error)))
        source->stream = live_open(&launch, source->code, error);
    arena_free(&variables);
    if (!source->stream) {
        code_store_destroy(source->code);
        return false;
    }
    source->takes_turns = source->stream->grant != NULL;
    source->has_gaps = live_is_sampled(source->stream);
    return true;
}

void source_close_program(simulation_source *source) {
    source->stream->close(source->stream);
    code_store_destroy(source->code);
}

simulation_source source_of_trace(trace_reader *trace, const takt_options *options) {
    simulation_source source = {.stream = &trace->base,
                                .code = trace->code,
                                .takes_turns = trace->origin.took_turns,
                                .simulates_clock = trace->origin.simulated_clock};
    if (trace->origin.is_sampled) {
        source.has_gaps = source.ignores_markers = true;
        return source;
    }
    trace_extent extent = {0};
    if (options->skip || (options->progress && !options->limit)) trace_measure(trace, &extent);
    source.length = extent.instructions;
    /* With a region, the skip is counted inside it. */
    if (!options->function && !options->markers && !extent.has_markers &&
        compressed_is_seekable(trace->in))
        trace_skip(trace, options->skip);
    return source;
}
