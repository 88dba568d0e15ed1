#include "engine/sim/trace/copy.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/text.h"
#include "engine/machine/machine.h"
#include "engine/sim/simulate.h"
#include "engine/stream/live/live.h"

typedef struct {
    const copy_target *target;
    trace_writer *writer;
    ARRAY_OF(uint32_t) numbers; /* by thread: 1 + its index among those written */
    copy_result *result;
    selection_counts counts;
    bool cannot_write;
    /* While a program's threads take turns, an engine has to time them, to tell whose turn is next.
     */
    const takt_machine *machine;
    engine_options setup;
    engine *referee;
} copier;

static bool tell_referee(copier *self, const stream_span *span, takt_error *error) {
    if (!self->referee && span->turn == TURN_GOES_ON && !span->sync) return true;
    return (self->referee || (self->referee = engine_create(self->machine, self->writer->code,
                                                            &self->setup, error))) &&
           engine_feed(self->referee, span, error);
}

/* Waits are kept from the first instruction on, and only if every thread is. */
static const stream_sync *renumber(const copier *self, const stream_sync *sync, stream_sync *copy) {
    if (!sync || self->target->thread != all_threads || self->result->threads == 0) return NULL;
    *copy = *sync;
    if ((sync->kind == SYNC_WAKES || sync->kind == SYNC_FOLLOWS) && sync->waker != NO_THREAD)
        copy->waker =
            (sync->waker < self->numbers.capacity ? self->numbers.items[sync->waker] : 0) - 1;
    return copy;
}

static bool copy_span(void *context, const stream_span *span, takt_error *error) {
    copier *self = context;
    if (self->setup.joins_threads && !tell_referee(self, span, error)) return false;
    uint64_t wanted = self->target->thread;
    if (wanted != all_threads && wanted != span->thread.index) return true;
    if (!array_reserve(&self->numbers, (size_t)span->thread.index + 1)) return fail_memory(error);
    uint32_t *number = &self->numbers.items[span->thread.index];
    stream_span copy = *span;
    stream_sync sync;
    copy.sync = self->target->format == TRACE_TAKT ? renumber(self, span->sync, &sync) : NULL;
    if (span->mode != SPAN_COUNTED) {
        copy.block_count = 0;
        copy.call = NULL;
    }
    if (copy.block_count == 0 && !copy.gap && !copy.sync &&
        !(*number && (copy.thread_ends || copy.call)))
        return true;
    if (!*number) *number = ++self->result->threads;
    copy.thread.index = *number - 1;
    if (copy.gap) self->result->instructions += copy.gap->instructions;
    for (uint32_t i = 0; wanted != all_threads && i < copy.block_count; i++)
        self->result->instructions +=
            block_instruction_count(code_block_at(self->writer->code, copy.blocks[i]));
    self->cannot_write = !self->writer->writing->write(self->writer, &copy, error);
    return !self->cannot_write;
}

static bool start_copy(copier *self, const code_store *code, const trace_origin *origin,
                       bool is_recording, takt_error *error) {
    *self->result = (copy_result){.outcome.first_unfollowed = "", .is_sampled = origin->is_sampled};
    trace_writer *writer = trace_create(self->target->path, self->target->format, code, error);
    if (!(self->writer = writer)) return false;
    writer->is_recording = is_recording;
    return !writer->writing->start || writer->writing->start(writer, origin, error);
}

static takt_ending run_copy(copier *self, simulation_source *source, const takt_options *options,
                            takt_error *error) {
    static const recording_ending endings[] = {[TAKT_ENDED] = RECORDING_ENDED,
                                               [TAKT_REACHED_LIMIT] = RECORDING_REACHED_LIMIT,
                                               [TAKT_WAS_INTERRUPTED] = RECORDING_WAS_INTERRUPTED,
                                               [TAKT_FAILED] = RECORDING_FAILED};
    source->ignores_markers = true;
    drive_outcome outcome = drive(source, options, copy_span, self, error);
    if (self->target->thread == all_threads) self->result->instructions = outcome.counts.counted;
    self->counts = outcome.counts;
    self->result->signal = outcome.signal;
    self->result->outcome.ending = endings[outcome.ending];
    return outcome.ending;
}

static void keep_unfollowed(copy_result *result, const char *name) {
    snprintf(result->first_unfollowed, sizeof result->first_unfollowed, "%s", name);
    result->outcome.first_unfollowed = result->first_unfollowed;
}

static bool explain_nothing(const copier *self, const takt_options *options, takt_error *error) {
    const char *path = self->target->path;
    if (self->target->thread != all_threads)
        return fail(error,
                    "%s is not written: thread %" PRIu64 " ran none of the chosen "
                    "instructions; `takt trace info` lists the threads",
                    path, self->target->thread);
    explain_empty_part(self->writer->code, options, &self->counts, error);
    return fail_at(error, "%s is not written", path);
}

static bool finish_copy(copier *self, const takt_options *options, takt_error *error) {
    trace_writer *writer = self->writer;
    if (self->result->threads == 0) return explain_nothing(self, options, error);
    if (!writer->writing->finish(writer, &self->result->outcome, error) ||
        !compressed_commit(writer->out, error))
        return false;
    self->result->bytes = compressed_written(writer->out);
    return true;
}

static void end_copy(copier *self) {
    engine_destroy(self->referee);
    trace_writer_destroy(self->writer);
    free(self->numbers.items);
}

static void join_words(char *const *argv, char *line, size_t size) {
    for (line[0] = '\0'; *argv; argv++) {
        const char *quote = **argv && !strpbrk(*argv, " \t\n\"$&*;<>?|()") ? "" : "'";
        append(line, size, "%s%s%s%s", line[0] ? " " : "", quote, *argv, quote);
    }
}

static bool record(copier *self, simulation_source *source, const takt_options *options,
                   takt_error *error) {
    takt_ending ending = run_copy(self, source, options, error);
    if (ending == TAKT_ENDED) {
        live_outcome outcome = live_outcome_of(source->stream);
        self->result->outcome.exit_status = outcome.exit_status;
        self->result->outcome.signal = outcome.signal;
        self->result->outcome.unfollowed = outcome.unfollowed;
        keep_unfollowed(self->result, outcome.first_unfollowed);
    }
    if (ending != TAKT_FAILED) return finish_copy(self, options, error);
    takt_error lesser;
    if (!self->cannot_write) finish_copy(self, options, &lesser);
    return false;
}

bool trace_record_with_paths(const takt_machine *machine, char *const *argv,
                             const copy_target *target, const takt_options *options,
                             copy_result *result, char **paths, size_t *size, takt_error *error) {
    if (options->sample && target->format != TRACE_TAKT)
        return fail_usage(error, "only takt's own format can hold samples; name the file .takt");
    char command[4096];
    join_words(argv, command, sizeof command);
    simulation_source source;
    if (!source_of_program(&source, machine, argv, options, true, error)) return false;
    copier self = {.target = target,
                   .result = result,
                   .machine = machine,
                   .setup = engine_options_of(options)};
    self.setup.joins_threads = source.takes_turns;
    self.setup.source = source.stream;
    trace_origin origin = {
        .command = command,
        .cpuid = machine->cpuid,
        .seed = options->seed,
        .front_end = live_front_end(source.stream),
        .is_sampled = options->sample,
        .took_turns = source.takes_turns,
        .simulated_clock = source.simulates_clock,
        .cores = strcmp(live_front_end(source.stream), "native") == 0 ? machine->uncore.cores : 0};
    bool ok = start_copy(&self, source.code, &origin, true, error) &&
              record(&self, &source, options, error);
    if (paths) *paths = live_used_paths(source.stream, size);
    end_copy(&self);
    source_close_program(&source);
    return ok;
}

bool trace_record(const takt_machine *machine, char *const *argv, const copy_target *target,
                  const takt_options *options, copy_result *result, takt_error *error) {
    return trace_record_with_paths(machine, argv, target, options, result, NULL, NULL, error);
}

static bool convert(copier *self, trace_reader *trace, const takt_options *options,
                    takt_error *error) {
    simulation_source source = source_of_trace(trace, options);
    takt_ending ending = run_copy(self, &source, options, error);
    if (ending == TAKT_WAS_INTERRUPTED)
        return fail(error, "interrupted; %s is not written", self->target->path);
    if (ending == TAKT_ENDED) self->result->outcome = trace->outcome;
    keep_unfollowed(self->result, trace->outcome.first_unfollowed);
    return ending != TAKT_FAILED && finish_copy(self, options, error);
}

bool trace_convert(trace_reader *from, const copy_target *target, const takt_options *options,
                   copy_result *result, takt_error *error) {
    copier self = {.target = target, .result = result};
    bool ok = start_copy(&self, from->code, &from->origin, false, error) &&
              convert(&self, from, options, error);
    end_copy(&self);
    return ok;
}
