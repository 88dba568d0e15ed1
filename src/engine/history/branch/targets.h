/* Predicts where taken branches go: the BTB, indirect targets and the return stack. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_TARGETS_H
#define TAKT_ENGINE_HISTORY_BRANCH_TARGETS_H

#include "base/random.h"
#include "engine/history/tags.h"
#include "engine/machine/machine.h"

enum { INDIRECT_TABLES = 3 };

typedef struct {
    uint64_t target;
    uint16_t tag;
    uint8_t confidence;
} indirect_entry;

typedef struct {
    tag_array btb, fast_btb; /* the second has no sets if the BTB has one level */
    uint64_t hash_mask;      /* all ones if the BTB is hashed */
    bool has_other_target;   /* than last time: the latest indirect branch */
    uint64_t *last_targets;  /* by the BTB's slot; kept for indirect branches alone */

    /* Tagged tables for ever longer paths, after Seznec and Michaud's ITTAGE. */
    indirect_entry *tables[INDIRECT_TABLES];
    uint32_t table_size, allocations;
    uint64_t paths[INDIRECT_TABLES];
    uint64_t path_steps[INDIRECT_TABLES]; /* powers of two, which shift old targets out */

    /* A ring: too deep a call overwrites the oldest return address. */
    uint64_t *returns;
    uint32_t return_capacity, return_top;
} target_predictor;

void targets_init(target_predictor *self, const branch_config *config, arena *memory);

/* Predicts the target, and then trains on the true one. Returns whether the prediction was
 * right. */
bool targets_predict_indirect(target_predictor *self, uint64_t pc, uint64_t target, bool *in_btb);

/* No two addresses have the same key. */
ALWAYS_INLINE uint64_t btb_key(const target_predictor *self, uint64_t pc) {
    return pc ^ ((pc >> 5 ^ pc >> 11 ^ pc >> 18) & self->hash_mask);
}

ALWAYS_INLINE bool targets_predict_direct(target_predictor *self, uint64_t pc) {
    return tags_access(&self->btb, btb_key(self, pc));
}

/* For a taken branch: whether the first level lacks its target. It has it afterwards. */
ALWAYS_INLINE bool targets_is_slow(target_predictor *self, uint64_t pc, bool is_indirect) {
    return self->fast_btb.sets && (!tags_access(&self->fast_btb, btb_key(self, pc)) ||
                                   (is_indirect && self->has_other_target));
}

ALWAYS_INLINE void targets_follow_path(target_predictor *self, uint64_t target) {
    uint64_t footprint = target * GOLDEN_RATIO_64;
    footprint ^= footprint >> 32;
#pragma GCC unroll 4
    for (unsigned i = 0; i < INDIRECT_TABLES; i++)
        self->paths[i] = self->paths[i] * self->path_steps[i] ^ footprint;
}

ALWAYS_INLINE void targets_push_return(target_predictor *self, uint64_t address) {
    self->return_top = self->return_top + 1 >= self->return_capacity ? 0 : self->return_top + 1;
    self->returns[self->return_top] = address;
}

/* There must be a return stack. */
ALWAYS_INLINE uint64_t targets_pop_return(target_predictor *self) {
    uint64_t address = self->returns[self->return_top];
    self->returns[self->return_top] = 0; /* an overflow is a miss even in a recursion */
    self->return_top = (self->return_top == 0 ? self->return_capacity : self->return_top) - 1;
    return address;
}

#endif
