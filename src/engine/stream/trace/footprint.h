/* The lines of memory that a stretch of a trace touches, page by page. Their sizes are the trace
 * format's own, and say nothing of a machine. */
#ifndef TAKT_ENGINE_STREAM_TRACE_FOOTPRINT_H
#define TAKT_ENGINE_STREAM_TRACE_FOOTPRINT_H

#include "base/array.h"
#include "base/random.h"

enum { FOOTPRINT_LINE_BITS = 6, FOOTPRINT_PAGE_BITS = 12, FOOTPRINT_PAGE_LINES = 64 };

typedef struct {
    uint64_t page;
    uint64_t touched, written; /* a bit for each line */
    uint32_t thread;
} page_use;

typedef struct {
    ARRAY_OF(page_use) pages; /* in the order in which they were met */
    uint32_t *slots;          /* a hash table of 1 + their places */
    unsigned slot_bits;
} footprint;

/* For a zeroed one, and to use it again. False when memory runs out. */
bool footprint_clear(footprint *self);
void footprint_free(footprint *self);

page_use *footprint_add(footprint *self, uint32_t thread, uint64_t page);

ALWAYS_INLINE uint32_t *footprint_slot(const footprint *self, uint32_t thread, uint64_t page) {
    size_t at = (page + ((uint64_t)thread << 40)) * GOLDEN_RATIO_64 >> (64 - self->slot_bits);
    for (;; at = (at + 1) & (((size_t)1 << self->slot_bits) - 1)) {
        if (UNLIKELY(self->slots[at] == 0)) return &self->slots[at];
        const page_use *use = &self->pages.items[self->slots[at] - 1];
        if (LIKELY(use->page == page && use->thread == thread)) return &self->slots[at];
    }
}

/* Adds it if it is new. Valid until the next call; NULL when memory runs out. */
ALWAYS_INLINE page_use *footprint_page(footprint *self, uint32_t thread, uint64_t page) {
    uint32_t found = *footprint_slot(self, thread, page);
    return LIKELY(found) ? &self->pages.items[found - 1] : footprint_add(self, thread, page);
}

ALWAYS_INLINE bool footprint_touch(footprint *self, uint32_t thread, uint64_t address,
                                   bool writes) {
    page_use *use = footprint_page(self, thread, address >> FOOTPRINT_PAGE_BITS);
    if (!use) return false;
    unsigned line = (address >> FOOTPRINT_LINE_BITS) % FOOTPRINT_PAGE_LINES;
    use->touched |= (uint64_t)1 << line;
    use->written |= (uint64_t)writes << line;
    return true;
}

#endif
