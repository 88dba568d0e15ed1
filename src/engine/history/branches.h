/* Runs the branch predictors and the loop buffer, to find how fetch reaches each block. */
#ifndef TAKT_ENGINE_HISTORY_BRANCHES_H
#define TAKT_ENGINE_HISTORY_BRANCHES_H

#include "engine/history/block.h"
#include "engine/history/branch/targets.h"

/* The loop buffer locks on when a short backward branch is taken twice in a row. */
typedef struct {
    uint32_t capacity;
    uint64_t branch_pc, uops;
    bool is_locked;
} loop_detector;

typedef struct {
    /* its branch is resolved when the next block shows the outcome */
    const history_block *previous;
    const takt_predictor *predictor;
    void *predictor_state;
    bool has_short_hooks; /* there is a predictor, and it and the BTB need no more than those */
    const takt_btb *btb;  /* NULL for `targets` */
    void *btb_state;
    takt_counts counts[TAKT_STRUCTURE_COUNT];
    loop_detector loop;
    target_predictor targets;
} branch_unit;

void branches_init(branch_unit *self, policy_host *host);

void branches_run(branch_unit *self, const history_block *const *blocks, size_t count,
                  block_event *events);
/* Resolves the pending branch, which went to `target`. No branch is pending afterwards. */
block_event branches_enter_block(branch_unit *self, const history_block *block, uint64_t target);

#endif
