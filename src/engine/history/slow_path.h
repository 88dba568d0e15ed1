/* What the parts of the slow path share: hierarchy.c has the caches, translation.c the TLBs and new
 * pages, and hints.c the accesses that are no plain loads or stores. */
#ifndef TAKT_ENGINE_HISTORY_SLOW_PATH_H
#define TAKT_ENGINE_HISTORY_SLOW_PATH_H

#include "engine/history/hierarchy.h"

/* A request for the line at a virtual `address`, made by the instruction at `pc`. */
typedef struct {
    uint64_t pc, address;
    transfer_kind kind;
    bool writes;
    uint32_t metadata; /* a prefetcher's */
} line_request;

ALWAYS_INLINE uint64_t physical_address(const hierarchy *self, uint64_t address) {
    const frame_map *frames = &self->space->frames;
    return is_in_huge_page(self->space, address) ? frame_address(frames, address, true)
                                                 : frame_address(frames, address, false);
}

ALWAYS_INLINE void log_transfer(hierarchy *self, transfer entry) {
    entry.code_offset = self->code_offset;
    if (!array_push(&self->log->list, entry)) self->log->failed = true;
}

/* Marks the last of the transfers logged since `start`. Returns false if there are none. */
static inline bool mark_last_transfer(hierarchy *self, size_t start) {
    if (self->log->list.count == start) return false;
    self->log->list.items[self->log->list.count - 1].is_last = true;
    return true;
}

/* The event of an access that waits for no line of the L1D. */
static inline access_event event_without_line(const hierarchy *self) {
    return no_slot_in(self->caches[LEVEL_L1D].config) << ACCESS_SLOT_SHIFT;
}

/* `address` is virtual for an L1, and physical for the L2. Returns a slot, or NO_SLOT. */
static inline uint32_t find_line(const cache_contents *self, uint64_t address) {
    return self->tags.sets ? tags_search(&self->tags, address >> self->line_shift) : NO_SLOT;
}

/* ---- hierarchy.c ---- */

/* Brings a line into level `first`, and into the L2 unless it is bypassed. It logs the transfer,
 * and no prefetcher of the core sees it. */
void hierarchy_read_line(hierarchy *self, unsigned first, const line_request *asked,
                         bool bypasses_l2);
/* Sends a line from a cache to the next level. */
void hierarchy_send_line(hierarchy *self, unsigned from, uint64_t physical, transfer_kind kind);

/* ---- translation.c ---- */

void translation_init(hierarchy *self, arena *memory);
void translate_unhinted(hierarchy *self, tag_array *tlb, uint64_t address, bool is_store);

/* Looks a page up in a first-level TLB, then in the STLB, and then walks the page table. Each TLB
 * that misses is filled. */
ALWAYS_INLINE void translate(hierarchy *self, tag_array *tlb, uint64_t address, bool is_store) {
    size_t slot;
    if (tlb->sets == 0) return;
    if (tags_hinted(tlb, address >> self->space->frames.page_shift, &slot))
        tags_touch(tlb, slot);
    else
        translate_unhinted(self, tlb, address, is_store);
}

/* Whether the kernel's clearing has left this line in the L2. It says so only once. */
ALWAYS_INLINE bool take_cleared_line(hierarchy *self, uint64_t physical) {
    const cache_contents *l2 = &self->caches[LEVEL_L2];
    uint64_t frame = physical >> CLEARED_PAGE_SHIFT;
    cleared_page *page = &self->cleared[frame % CLEARED_PAGES];
    if (LIKELY(page->frame != frame)) return false;
    unsigned shift = max_u64(l2->line_shift, CLEARED_PAGE_SHIFT - 6);
    uint64_t line = (uint64_t)1 << (physical % (1 << CLEARED_PAGE_SHIFT) >> shift);
    bool is_there =
        (page->unused_lines & line) && l2->tags.clock - page->cleared_at < l2->tags.slots;
    page->unused_lines &= ~line;
    return is_there;
}

#endif
