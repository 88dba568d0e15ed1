/* The recorder takes the place of the engine's timing stage. It turns each instruction into a
 * record of features, and cuts each thread's records into sub-traces for a model to time. */
#ifndef TAKT_METHODS_LEARN_RECORDER_H
#define TAKT_METHODS_LEARN_RECORDER_H

#include "engine/sim/timing.h"
#include "engine/stream/trace/reader.h"
#include "methods/learn/fit/fitted_engine.h"

typedef struct {
    feature_source source;
    const engine_changes *changes; /* of the fitted engine, or NULL */
    lane_layout layout;
    const vocabulary *tokens;
    vocabulary *growing;         /* equal to `tokens` if new names are to be added, or else NULL */
    uint32_t length;             /* of a sub-trace */
    bool is_taught;              /* also record the times of `teacher`, or else of the engine */
    const trace_reader *teacher; /* it must be read on the recorder's thread */
    uint64_t skipped;            /* the teacher's first instructions, which --skip left out */
    sub_trace_sink *take;
    void *context;
} recorder_setup;

/* Returns NULL when memory runs out. The stage has no `add_notes`. */
timing_stage *recorder_create(const recorder_setup *setup);

#endif
