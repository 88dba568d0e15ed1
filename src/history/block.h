/* The layout of a history_block, which only history itself reads. */
#ifndef TAKT_HISTORY_BLOCK_H
#define TAKT_HISTORY_BLOCK_H

#include "history/history.h"

typedef struct {
    uint16_t offset; /* of its instruction, in the block */
    uint8_t size;
    bool is_store;
} planned_access;

struct history_block {
    uint64_t address;
    uint64_t branch_pc, end;
    uint64_t first_line, last_line; /* of the L1I */
    const planned_access *accesses, *accesses_end;
    uint32_t uop_count;
    uint16_t uop_line_count;
    uint8_t branch; /* branch_kind */
    bool is_repeat;
    uint64_t uop_lines[]; /* their keys in the uop cache */
};

#endif
