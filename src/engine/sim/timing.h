/* The interface of a model that replaces the engine's timing stage, such as a learned one. */
#ifndef TAKT_ENGINE_SIM_TIMING_H
#define TAKT_ENGINE_SIM_TIMING_H

#include "engine/core/core.h"
#include "takt/simulate.h"

/* A thread's next blocks, with all that history found. */
typedef struct {
    core_input events;
    const code_block *const *code;
    const uint64_t *addresses;
    uint32_t thread;
    bool ends_thread;
    core_counts *totals; /* the thread's; they last as long as the engine */
} timing_input;

/* The stage must add each counted block's time to the block's `causes` and to `totals`. It may put
 * that off until it is drained. */
typedef struct timing_stage timing_stage;
struct timing_stage {
    /* `run` and `drain` are called on one thread at a time. Once either fails, neither is called
     * again. */
    bool (*run)(timing_stage *self, const timing_input *input, takt_error *error);
    bool (*drain)(timing_stage *self, takt_error *error);
    void (*add_notes)(const timing_stage *self, takt_results *results);
    void (*destroy)(timing_stage *self);
};

/* This is the first member of a takt_model, so the engine can start one without knowing its
 * type. */
typedef struct {
    timing_stage *(*start)(const takt_machine *machine, const takt_options *options,
                           takt_error *error);
} timing_source;

#endif
