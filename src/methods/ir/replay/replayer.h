/* One replay's state, which its files share. */
#ifndef TAKT_METHODS_IR_REPLAY_REPLAYER_H
#define TAKT_METHODS_IR_REPLAY_REPLAYER_H

#include "engine/core/stepwise.h"
#include "engine/sim/engine.h"
#include "methods/ir/graph/builder.h"
#include "methods/ir/graph/group.h"
#include "methods/ir/graph/verifier.h"
#include "methods/ir/lower/lower.h"
#include "methods/ir/replay/replay.h"

typedef struct {
    const takt_accelerator *hooks;
    void *state;
} hosted_accelerator;

typedef struct {
    uint64_t executions, covered;
    uint64_t followed; /* for a call: how often it led into traced code */
} instruction_tally;

enum { KEPT_REASONS = 4 };

typedef struct {
    struct {
        const char *text;
        uint64_t iterations;
    } reasons[KEPT_REASONS];
    tick_t ticks; /* without those of inner loops */
} loop_tally;

typedef struct {
    const takt_machine *machine;
    ir_results *results;
    ir_trace trace;
    ir_builder builder;
    const ir_code *code;        /* by instruction id */
    instruction_tally *tallies; /* likewise */
    loop_tally *loops;          /* by region, as in offload.h */
    const bool *stays_on_core;  /* likewise; or NULL */
    hosted_accelerator accelerators[MAX_ACCELERATORS];
    unsigned accelerator_count;
    ARRAY_OF(ir_node *) order; /* of the window at hand, after a transform */
    ARRAY_OF(ir_node *) waiting;
    ARRAY_OF(struct line_access) lines;

    engine *engine;
    simulated_thread *thread;
    ready_time *registers;
    transfer_log transfers;
    const ir_fetch_block *fetching; /* NULL after a branch */
    const ir_fetch_block *expected; /* where that branch leads, if that is known */
    uint64_t branch_target;         /* as the predictor sees it; 0 for the next block's address */

    bool has_failed; /* in a call from an accelerator */
    takt_error failure;
    arena memory;
    ir_verifier verifier;
} ir_replayer;

static inline size_t region_of(const ir_replayer *self, const takt_ir_loop *loop) {
    return loop ? loop->id : self->trace.program.loops.count;
}

/* Keeps the first failure, under the accelerator's name. */
PRINTF_LIKE(3)
void replayer_refuse(ir_replayer *self, const hosted_accelerator *by, const char *format, ...);

/* ---- on_core.c ---- */

void run_on_core(ir_replayer *self, ir_node *node);
/* Resolves the last branch, if nothing has been fetched since. */
void follow_branch(ir_replayer *self);
/* Looks an access up in the caches and TLBs, with no timing. Its transfers are then in the log. */
access_event touch_memory(ir_replayer *self, uint64_t pc, uint64_t address, unsigned size,
                          bool is_store);
void warm_line(ir_replayer *self, uint64_t address, bool is_store);
void warm_frames(ir_replayer *self);
/* Gives a call the time of its result, after machine code has returned from it. */
void take_result(ir_replayer *self, ir_node *call);

ALWAYS_INLINE cycle_t added_inputs_ready(const ir_node *node, cycle_t ready) {
    for (const ir_edge *edge = node->added; UNLIKELY(edge); edge = edge->next)
        ready = max_u64(ready, edge->from->time);
    return ready;
}

ALWAYS_INLINE cycle_t inputs_ready(const ir_node *node, cycle_t ready) {
    for (uint32_t i = 0; i < node->view.input_count; i++)
        ready = max_u64(ready, node_of(node->view.inputs[i])->time);
    return added_inputs_ready(node, ready);
}

/* ---- transform.c; each leaves a failure in the replayer ---- */

void start_accelerators(ir_replayer *self);
void transform_window(ir_replayer *self);

/* ---- schedule.c ---- */

/* Fills `order`. */
void schedule_window(ir_replayer *self);

/* ---- execution.c ---- */

takt_ir_unit *create_unit(uint32_t copies, arena *memory);
void execute_group(ir_replayer *self, ir_group *group);

/* ---- results.c ---- */

bool collect_results(ir_replayer *self, takt_error *error);
void add_statistic(ir_replayer *self, const char *name, uint64_t amount);

#endif
