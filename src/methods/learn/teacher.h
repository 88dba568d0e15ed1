/* Reads the traces that a model learns from. The teacher is the simulator that the model imitates.
 * Its times come from a timed trace or from gem5's log. For a trace without times, the teacher is
 * takt's own engine. */
#ifndef TAKT_METHODS_LEARN_TEACHER_H
#define TAKT_METHODS_LEARN_TEACHER_H

#include "base/progress.h"
#include "methods/learn/recorder.h"

typedef struct {
    const char *binary;   /* the program that gem5 ran, or NULL */
    uint64_t skip, limit; /* instructions; a limit of 0 is none */
    uint64_t seed;
    work_progress progress;
} teacher_options;

/* Opens a trace or gem5's log. `path` must outlive the reader. Close it with trace_close. */
trace_reader *teacher_open(const char *path, const teacher_options *options, takt_error *error);

/* Simulates the trace on this thread, with `stage` in place of the engine's timing. */
bool teacher_replay(trace_reader *trace, const takt_machine *machine, timing_stage *stage,
                    const teacher_options *options, takt_error *error);

/* Cuts the trace into sub-traces that hold the teacher's times, and passes each to `setup.take`. */
bool teacher_record(trace_reader *trace, recorder_setup setup, const teacher_options *options,
                    takt_error *error);

#endif
