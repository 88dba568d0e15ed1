/* Memory renaming. A load that has the address registers of the store that it reads, with the same
 * values, takes the store's data as a register copy would. The load still runs, as a check. */
#ifndef TAKT_ENGINE_CORE_MEMORY_RENAMING_H
#define TAKT_ENGINE_CORE_MEMORY_RENAMING_H

#include "base/random.h"
#include "engine/core/time.h"
#include "engine/isa/uop.h"

/* Equal for two accesses whose registers have not been written in between. `base` and `index` are
 * anything that tells one write of each from another. The stack pointer's steps are followed. */
ALWAYS_INLINE uint64_t renaming_key(const uop *op, uint64_t base, uint64_t index) {
    if (op->address[0] == REG_STACK_POINTER) base = 0;
    return (base * GOLDEN_RATIO_64 + index) * GOLDEN_RATIO_64 + op->address[0] +
           (op->address[1] << 8);
}

typedef struct {
    uint64_t store; /* its number */
    uint64_t key;
    cycle_t data;
} renamed_store;

#endif
