/* An address is stored as its step from the last one of the same access: a code byte, and up to
 * eight more. Neither direction branches on the data. */
#ifndef TAKT_ENGINE_STREAM_TRACE_TAKT_ADDRESSES_H
#define TAKT_ENGINE_STREAM_TRACE_TAKT_ADDRESSES_H

#include "engine/stream/stream.h"
#include "engine/stream/trace/footprint.h"
#include "engine/stream/trace/wire.h"

/* A lower code is the number of bytes that the step takes. */
enum {
    STEP_AS_BEFORE = 9,    /* this access's own last step */
    STEP_AS_NEIGHBOUR = 10 /* the last step of any access that moved: fields of one struct */
};

/* A chunk has one for each access of each of its blocks, all zero at first. */
typedef struct {
    uint64_t address, step;
} access_memory;

/* A block of a chunk. */
typedef struct {
    uint32_t id; /* in the code_store */
    uint32_t first_access;
    uint16_t access_count, instructions, work;
} chunk_block;

enum { SLOT_MARGIN = 8 };

/* Says for each address of a batch whose it is, so that one flat loop can then code them all. */
ALWAYS_INLINE uint32_t *list_accesses(uint32_t *slots, const chunk_block *block) {
    typedef uint32_t lanes __attribute__((vector_size(16), aligned(4), may_alias));
    lanes first = (lanes){0, 1, 2, 3} + block->first_access;
    unsigned done = 0;
    do {
        *(lanes *)(slots + done) = first + done;
        *(lanes *)(slots + done + 4) = first + done + 4;
        done += SLOT_MARGIN;
    } while (UNLIKELY(done < block->access_count));
    return slots + block->access_count;
}

typedef struct {
    uint8_t *codes, *steps; /* the next of each */
    uint64_t last_step;
} address_coder;

/* An access whose address differs from its last. */
typedef struct {
    uint64_t step;
    uint32_t place; /* among the addresses */
    uint32_t is_as_before;
} moved_access;

/* About half of all accesses stay where they were, and need no more work than this. */
ALWAYS_INLINE size_t find_moved(access_memory *restrict memory, const uint32_t *slots,
                                const uint64_t *addresses, size_t count,
                                moved_access *restrict moved) {
    moved_access *next = moved;
    for (size_t i = 0; i < count; i++) {
        access_memory *own = &memory[slots[i]];
        uint64_t step = addresses[i] - own->address;
        *next = (moved_access){step, i, step == own->step};
        next += step != 0;
        *own = (access_memory){addresses[i], step};
    }
    return next - moved;
}

/* Codes `count` addresses. Lists in `on_new_line` the places of those that left their last line,
 * and returns how many. */
ALWAYS_INLINE size_t encode_moved(address_coder *coder, const uint64_t *addresses, size_t count,
                                  const moved_access *moved, size_t moved_count,
                                  uint16_t *restrict on_new_line) {
    address_coder at = *coder;
    uint16_t *next = on_new_line;
    memset(at.codes, 0, count);
    for (const moved_access *end = moved + moved_count; moved < end; moved++) {
        const moved_access access = *moved;
        uint64_t number = zigzag(access.step), address = addresses[access.place];
        *next = access.place;
        next += (address ^ (address - access.step)) >= 1 << FOOTPRINT_LINE_BITS;
        unsigned size = (64 + 7 - __builtin_clzll(number)) / 8;
        unsigned match = 2 * access.is_as_before + (access.step == at.last_step);
        static const uint8_t code_of_match[] = {0, STEP_AS_NEIGHBOUR, STEP_AS_BEFORE,
                                                STEP_AS_BEFORE};
        size &= -(unsigned)(match == 0);
        at.codes[access.place] = size + code_of_match[match];
        memcpy(at.steps, &number, sizeof number);
        at.steps += size;
        at.last_step = access.step;
    }
    at.codes += count;
    *coder = at;
    return next - on_new_line;
}

/* Reads up to eight bytes for each address, whatever the codes are. */
static inline void decode_addresses(address_coder *coder, access_memory *restrict memory,
                                    const uint32_t *slots, uint64_t *restrict addresses,
                                    size_t count) {
#define SIZED(size) {~0ull >> (64 - 8 * (size)), 0, 0, size}
    static const struct {
        uint64_t stored, own, neighbour, size;
    } meanings[16] = {{0},      SIZED(1), SIZED(2), SIZED(3),         SIZED(4),        SIZED(5),
                      SIZED(6), SIZED(7), SIZED(8), {0, ~0ull, 0, 0}, {0, 0, ~0ull, 0}};
#undef SIZED
    address_coder at = *coder;
    for (size_t i = 0; i < count; i++) {
        access_memory *own = &memory[slots[i]];
        unsigned code = *at.codes++ % COUNT_OF(meanings);
        uint64_t number;
        memcpy(&number, at.steps, sizeof number);
        at.steps += meanings[code].size;
        uint64_t step = unzigzag(number & meanings[code].stored) |
                        (own->step & meanings[code].own) |
                        (at.last_step & meanings[code].neighbour);
        at.last_step = step ? step : at.last_step;
        own->step = step;
        addresses[i] = own->address += step;
    }
    *coder = at;
}

#endif
