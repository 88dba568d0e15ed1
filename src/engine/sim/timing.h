/* What may stand in for the engine's timing stage, such as a learned model. */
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

/* It charges counted blocks' `causes` and the totals, at the latest when it is drained. */
typedef struct timing_stage timing_stage;
struct timing_stage {
    /* On one thread at a time. Once either fails, neither is called again. */
    bool (*run)(timing_stage *self, const timing_input *input, takt_error *error);
    bool (*drain)(timing_stage *self, takt_error *error);
    void (*add_notes)(const timing_stage *self, takt_results *results);
    void (*destroy)(timing_stage *self);
};

/* A takt_model starts with this. */
typedef struct {
    timing_stage *(*start)(const takt_machine *machine, const takt_options *options,
                           takt_error *error);
} timing_source;

#endif
