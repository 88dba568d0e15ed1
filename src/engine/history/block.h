/* The layout of a history_block, which only history itself reads. */
#ifndef TAKT_ENGINE_HISTORY_BLOCK_H
#define TAKT_ENGINE_HISTORY_BLOCK_H

#include "engine/history/history.h"

/* All that is known of a load or store before it runs. From the lowest bit, it holds the size in 8
 * bits, one bit that is set for a store, and the instruction's address. */
typedef uint64_t planned_access;

enum {
    PLANNED_STORE = 1 << 8,
    PLANNED_PC_SHIFT = 9,
    COPIED_ACCESSES = 4 /* accesses are copied this many at a time, so each list is padded */
};

ALWAYS_INLINE planned_access plan_access(uint64_t pc, unsigned size, bool is_store) {
    return pc << PLANNED_PC_SHIFT | (is_store ? PLANNED_STORE : 0) | size;
}

ALWAYS_INLINE unsigned access_size(planned_access access) {
    return (uint8_t)access;
}

ALWAYS_INLINE bool access_is_store(planned_access access) {
    return access & PLANNED_STORE;
}

ALWAYS_INLINE uint64_t access_pc(planned_access access) {
    return (uint64_t)((int64_t)access >> PLANNED_PC_SHIFT);
}

struct history_block {
    uint64_t address;
    uint64_t branch_pc, end;
    uint64_t first_line, last_line; /* of the L1I */
    const planned_access *accesses;
    uint32_t uop_count;
    uint16_t uop_line_count, access_count;
    uint8_t branch; /* branch_kind */
    bool is_repeat;
    uint64_t uop_lines[]; /* the keys of the uop cache lines that hold the block */
};

#endif
