/* Reading what a teacher made of a program: a timed trace, gem5's log, or any other trace as takt's
 * engine times it. */
#ifndef TAKT_METHODS_LEARN_LESSON_H
#define TAKT_METHODS_LEARN_LESSON_H

#include "base/progress.h"
#include "methods/learn/recorder.h"

typedef struct {
    const char *binary;   /* that a log of gem5 ran; or NULL */
    uint64_t skip, limit; /* instructions; a limit of 0 is none */
    uint64_t seed;
    work_progress progress;
} lesson_options;

/* `path` must outlive it. Close it with trace_close. */
trace_reader *lesson_open(const char *path, const lesson_options *options, takt_error *error);

/* Reads it to the end, with `stage` in place of the engine's timing, all on this thread. */
bool lesson_run(trace_reader *trace, const takt_machine *machine, timing_stage *stage,
                const lesson_options *options, takt_error *error);

/* The same, and it hands the sub-traces, with their teacher's times, to `setup`'s sink. */
bool lesson_record(trace_reader *trace, recorder_setup setup, const lesson_options *options,
                   takt_error *error);

#endif
