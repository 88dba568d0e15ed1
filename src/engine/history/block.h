/* The layout of a history_block, which only history itself reads. */
#ifndef TAKT_ENGINE_HISTORY_BLOCK_H
#define TAKT_ENGINE_HISTORY_BLOCK_H

#include "engine/history/history.h"

typedef enum {
    PLAIN_LOAD,
    PLAIN_STORE,
    STREAMING_STORE, /* non-temporal */
    IGNORED_HINT,
    PREFETCH_INTO_L1D, /* these three are in the order of the levels */
    PREFETCH_INTO_L2,
    PREFETCH_INTO_L3,
    PREFETCH_PAST_L2, /* into the L1D alone */
    FLUSH_LINE,
    CLEAN_LINE,
    DEMOTE_LINE /* into the L3 */
} access_type;

/* All that is known of a load or store before it runs. From the lowest bit, it holds the size in 8
 * bits, the access_type in 4, and the instruction's address. */
typedef uint64_t planned_access;

enum {
    PLANNED_TYPE_SHIFT = 8,
    PLANNED_PC_SHIFT = 12,
    COPIED_ACCESSES = 4 /* accesses are copied this many at a time, so each list is padded */
};

ALWAYS_INLINE planned_access plan_access(uint64_t pc, unsigned size, access_type type) {
    return pc << PLANNED_PC_SHIFT | type << PLANNED_TYPE_SHIFT | size;
}

ALWAYS_INLINE unsigned access_size(planned_access access) {
    return (uint8_t)access;
}

ALWAYS_INLINE access_type access_type_of(planned_access access) {
    return (access & ((1 << PLANNED_PC_SHIFT) - 1)) >> PLANNED_TYPE_SHIFT;
}

ALWAYS_INLINE uint64_t access_pc(planned_access access) {
    return (uint64_t)((int64_t)access >> PLANNED_PC_SHIFT);
}

struct history_block {
    uint64_t address;
    uint64_t branch_pc, end;
    uint64_t first_line, last_line; /* of the L1I */
    const planned_access *accesses;
    const code_block *code;
    uint32_t uop_count;
    uint16_t uop_line_count, access_count;
    uint8_t branch; /* branch_kind */
    bool is_repeat;
    uint64_t uop_lines[]; /* the keys of the uop cache lines that hold the block */
};

#endif
