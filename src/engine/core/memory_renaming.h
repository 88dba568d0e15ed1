/* Memory renaming. If a load uses the same address registers as the store that it reads, and they
 * have not changed, it gets the store's data as quickly as from an eliminated register move. The
 * load still issues, as it does in hardware to check the guess. */
#ifndef TAKT_ENGINE_CORE_MEMORY_RENAMING_H
#define TAKT_ENGINE_CORE_MEMORY_RENAMING_H

#include "base/random.h"
#include "engine/core/ready_time.h"
#include "engine/isa/uop.h"

/* Two accesses get the same key if they use the same address registers, with no write to those in
 * between. `base` and `index` are any numbers that change when their register is written. Writes to
 * the stack pointer are ignored, because the hardware follows pushes and pops. */
ALWAYS_INLINE uint64_t renaming_key(const uop *op, uint64_t base, uint64_t index) {
    if (op->address[0] == REG_STACK_POINTER) base = 0;
    return (base * GOLDEN_RATIO_64 + index) * GOLDEN_RATIO_64 + op->address[0] +
           (op->address[1] << 8);
}

typedef struct {
    uint64_t store; /* its sequence number */
    uint64_t key;
    ready_time data; /* when its data is ready */
    uint8_t site;
} renamed_store;

/* Newer cores learn which store a load reads, for the few loads that have lately read one. */
typedef struct {
    uint32_t entries, training, allocations;
    struct learned_pair {
        uint32_t used_at; /* by `allocations` */
        uint16_t distance, repeats;
    } by_site[UOP_SITES];
    uint32_t latest_store[UOP_SITES]; /* by a store's site: its sequence number */
} pair_predictor;

/* Whether it foresaw that this load reads the store so far back. */
static inline bool pairs_predict(pair_predictor *self, uint8_t site, uint32_t distance) {
    struct learned_pair *pair = &self->by_site[site];
    bool is_kept = self->allocations - pair->used_at < self->entries && pair->distance != 0;
    self->allocations += !is_kept;
    unsigned repeats = is_kept && pair->distance == distance ? pair->repeats + 1 : 0;
    *pair = (struct learned_pair){self->allocations, distance, min_u64(repeats, self->training)};
    return repeats >= self->training;
}

#endif
