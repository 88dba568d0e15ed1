/* The loop that hands the chosen part of a stream to whatever uses it, with progress and stopping.
 */
#ifndef TAKT_ENGINE_SIM_DRIVE_H
#define TAKT_ENGINE_SIM_DRIVE_H

#include "engine/sim/what_if.h"
#include "engine/stream/sampling/schedule.h"
#include "engine/stream/selection.h"
#include "takt/simulate.h"

/* Fills in what a caller that was built against an older header left out. */
takt_options options_complete(const takt_options *given);

/* The options' functions in turn; NULL after the last. */
const char *chosen_function(const takt_options *options, size_t index);
/* If no such function ran, the error suggests the nearest that did. */
bool check_function_ran(const code_store *code, const char *name, takt_error *error);
/* Says why a run ended before any of the instructions that the options choose. */
void explain_empty_part(const code_store *code, const takt_options *options,
                        const selection_counts *counts, takt_error *error);

/* Calls the options' progress callback, but not too often. */
typedef struct {
    const takt_options *options;
    double started, next_call;
    int signal;          /* that the callback asked to stop with */
    const char *awaited; /* as in takt_progress */
} progress_watch;

progress_watch watch_start(const takt_options *options);
/* Returns whether to go on. */
bool watch_progress(progress_watch *watch, uint64_t executed, uint64_t expected);

typedef struct {
    stream *stream;
    code_store *code;
    /* Asks the source to end by itself. Without it, an interrupted simulation stops at once. */
    void (*signal)(stream *source, int signal);
    const char *(*awaited)(stream *source); /* as in takt_progress; may be NULL */
    uint64_t length;                        /* in instructions; or 0 if that is not known */
    bool ignores_markers;                   /* unless the options ask for them */
    bool has_gaps;                          /* it is sampled already, unless a marker comes */
    bool takes_turns, simulates_clock;      /* or, for a trace, its program did */
    sampling_plan plan;                     /* for sampling it otherwise */
    section_list *sections;                 /* gets what its markers name; or NULL */
    const what_if *change;                  /* or NULL */
} simulation_source;

typedef struct {
    takt_ending ending;
    int signal;
    selection_counts counts;
} drive_outcome;

/* Reads the source to its end or the options' limit, and leaves it open. */
drive_outcome drive(const simulation_source *source, const takt_options *options,
                    span_consumer *consume, void *context, takt_error *error);

/* Starts `argv` on a processor with the machine's CPUID. If it is recorded, its markers are only
 * copied, and the files that it reads are listed. False, with nothing to close, on failure.
 */
bool source_of_program(simulation_source *source, const takt_machine *machine, char *const *argv,
                       const takt_options *options, bool is_recorded, takt_error *error);
void source_close_program(simulation_source *source);

/* For a trace that is not yet read. It passes quickly over what the options skip. */
struct trace_reader;
simulation_source source_of_trace(struct trace_reader *trace, const takt_options *options);

#endif
