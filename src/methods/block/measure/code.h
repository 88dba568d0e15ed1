/* A block, checked and unrolled into the code that is timed. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_CODE_H
#define TAKT_METHODS_BLOCK_MEASURE_CODE_H

#include "methods/block/decode.h"

enum {
    MEASURE_MAX_BLOCK = 8 << 10, /* bytes: three copies fit a 32 KiB instruction cache */
    MEASURE_CODE_SPACE = 28 << 10
};

/* A long run executes every copy; a short run enters late, and executes the last third. A loop has
 * one copy, and its two entries set its counter. */
typedef struct {
    const uint8_t *block;
    size_t block_size;
    unsigned long_copies, short_copies;
    size_t copies_start, copies_end;
    size_t size, long_entry, short_entry;
    uint8_t bytes[MEASURE_CODE_SPACE]; /* they run from UNROLLED_OFFSET in any page */
} unrolled_code;

/* Makes about `instructions` of them, which end in a jump to `exit`. Refuses a block that could
 * leave its straight line. `block` must outlast `code`. */
bool measure_unroll(unrolled_code *code, const uint8_t *block, size_t size, unsigned instructions,
                    uintptr_t exit, takt_error *error);

/* The same for a loop that `loop_close` made. */
bool measure_loop_code(unrolled_code *code, const uint8_t *loop, size_t size, unsigned counter,
                       unsigned instructions, uintptr_t exit, takt_error *error);
bool measure_check_size(size_t size, takt_error *error);

/* Puts the instruction at `offset` in the code before the error's message. Returns false. */
bool measure_blame(const unrolled_code *code, size_t offset, takt_error *error);

#endif
