/* Where a process's pages lie in physical memory. A page's frame follows from its number, so no
 * page table has to be stored. */
#ifndef TAKT_ENGINE_HISTORY_FRAMES_H
#define TAKT_ENGINE_HISTORY_FRAMES_H

#include "base/random.h"
#include "engine/machine/machine.h"

enum { ADDRESS_BITS = 48, HUGE_PAGE_SHIFT = 21 };

typedef struct {
    uint64_t seed;
    uint64_t base; /* far from that of any other process */
    unsigned page_shift;
    bool is_scattered;
} frame_map;

/* Processes are numbered from 0. */
static inline frame_map frame_map_of(const takt_machine *machine, uint64_t seed, uint32_t process) {
    /* Without an offset, copies of one program would use the same sets and banks in step. */
    uint64_t offset = (uint32_t)hash_mix(process) & -(uint64_t)machine->pages.size;
    return (frame_map){hash_mix(seed + process * GOLDEN_RATIO_64),
                       ((uint64_t)process << (ADDRESS_BITS + 1)) + offset,
                       log2_up(machine->pages.size), machine->pages.mapping == MAPPING_SCATTERED};
}

ALWAYS_INLINE unsigned page_shift_of(const frame_map *self, bool is_huge) {
    return is_huge ? HUGE_PAGE_SHIFT : self->page_shift;
}

/* With pages.mapping = scattered, a frame is a seeded one-to-one hash of its page's number. Huge
 * pages have a region of their own. */
ALWAYS_INLINE uint64_t frame_address(const frame_map *self, uint64_t address, bool is_huge) {
    unsigned shift = page_shift_of(self, is_huge), half = (ADDRESS_BITS - shift) / 2;
    uint64_t mask = ((uint64_t)1 << ADDRESS_BITS) - ((uint64_t)1 << shift);
    uint64_t base = (self->base >> shift << shift) + ((uint64_t)is_huge << ADDRESS_BITS);
    if (!self->is_scattered) return base + address;
    uint64_t frame = (address ^ self->seed << shift) & mask;
#pragma GCC unroll 2
    for (int round = 0; round < 2; round++) {
        frame = frame * GOLDEN_RATIO_64 & mask;
        frame ^= frame >> half & mask;
    }
    return base + ((address & ~mask) | frame);
}

#endif
