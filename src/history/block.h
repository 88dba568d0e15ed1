/* The layout of a history_block, which only history itself reads. */
#ifndef TAKT_HISTORY_BLOCK_H
#define TAKT_HISTORY_BLOCK_H

#include "history/history.h"

typedef struct {
    uint16_t offset; /* of its instruction, in the block */
    uint8_t size;
    bool is_store;
} planned_access;

/* A line of the uop cache: a window of code, and which of that window's lines it is. */
typedef struct {
    uint16_t window; /* counted from the block's first */
    uint16_t part;
} planned_line;

struct history_block {
    uint64_t address;
    uint16_t size;
    uint16_t branch_offset;
    uint16_t access_count, line_count;
    uint32_t uop_count;
    uint8_t branch; /* branch_kind */
    bool is_repeat;
    planned_access accesses[]; /* and then its planned_lines */
};

static inline const planned_line *history_block_lines(const history_block *block) {
    return (const planned_line *)(block->accesses + block->access_count);
}

#endif
