/* A timing stage that times nothing: it cuts each thread into sub-traces of records. */
#ifndef TAKT_METHODS_LEARN_RECORDER_H
#define TAKT_METHODS_LEARN_RECORDER_H

#include "engine/sim/timing.h"
#include "engine/stream/trace/reader.h"
#include "methods/learn/guide.h"

typedef struct {
    feature_source source;
    const guide_changes *changes; /* or NULL */
    lane_layout layout;
    const vocabulary *tokens;
    vocabulary *growing;         /* the same, if new names are to be added; or NULL */
    uint32_t length;             /* of a sub-trace */
    bool is_taught;              /* by `teacher`, or if that is NULL by the engine */
    const trace_reader *teacher; /* it must be read on the recorder's thread */
    uint64_t skipped;            /* instructions of it that the recorder never gets */
    sub_trace_sink *take;
    void *context;
} recorder_setup;

/* NULL when memory runs out. It adds no notes. */
timing_stage *recorder_create(const recorder_setup *setup);

#endif
