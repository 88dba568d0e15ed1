/* The contents of a core's own caches and TLBs, updated in program order and with no clock. This
 * decides whether the L1 or the L2 has each line; core/misses.c decides later how long the line
 * takes to arrive. The L1s are indexed and tagged by virtual address, and the L2 by physical.
 *
 * This header has the fast path, for a plain hit in both an L1 and its TLB. All else takes the slow
 * path in hierarchy.c, whose first comment lists the steps. */
#ifndef TAKT_ENGINE_HISTORY_HIERARCHY_H
#define TAKT_ENGINE_HISTORY_HIERARCHY_H

#include "engine/history/address_space.h"
#include "engine/history/block.h"
#include "engine/history/prefetcher.h"
#include "takt/results.h"

enum { PRIVATE_LEVELS = LEVEL_L3 };

/* A page that the kernel cleared a moment ago. Its lines enter the L2 when they are first used. */
typedef struct {
    uint64_t frame, unused_lines;
    uint64_t cleared_at; /* the L2's clock */
} cleared_page;

/* Gathers the non-temporal stores to one line. */
typedef struct {
    uint64_t address, written; /* physical; and a bit for each 64th of the line */
} combining_buffer;

enum { CLEARED_PAGES = 16, CLEARED_PAGE_SHIFT = 12, MAX_COMBINING_BUFFERS = 64 };

typedef struct {
    cache_contents caches[PRIVATE_LEVELS];
    prefetcher prefetchers[PRIVATE_LEVELS];
    /* Whether the fast path can handle a cache's hits. If not, its lines get no hints. */
    bool has_fast_hits[PRIVATE_LEVELS];
    tag_array itlb, dtlb, stlb;
    /* These turn an address into a TLB's key. A TLB that the machine lacks is modelled as one entry
     * that covers the whole address space, so the fast path needs no test for it. */
    unsigned itlb_shift, dtlb_shift;
    uint64_t last_code_line; /* the line fetched last, which the next block need not fetch again */
    const takt_machine *machine;
    address_space *space;
    transfer_log *log;
    uint16_t code_offset; /* copied into each transfer that is logged (events.h) */
    takt_counts *counts;  /* by takt_structure; the caller counts the L1D's and DTLB's accesses */
    cleared_page cleared[CLEARED_PAGES];
    unsigned open_buffers;
    combining_buffer buffers[MAX_COMBINING_BUFFERS]; /* oldest first */
} hierarchy;

void hierarchy_init(hierarchy *self, policy_host *host, address_space *space, takt_counts *counts);
void hierarchy_free(hierarchy *self);

typedef struct {
    bool has_transfers, missed;
} fetch_outcome;

/* The slow paths. Only these log transfers. */
access_event hierarchy_access_slow(hierarchy *self, uint64_t pc, uint64_t address, unsigned size,
                                   bool is_store);
access_event hierarchy_prefetch_for_hit(hierarchy *self, uint64_t pc, uint64_t address,
                                        const uint64_t *wanted, unsigned count);
fetch_outcome hierarchy_fetch_slow(hierarchy *self, const history_block *block);

/* Brings in what the full hooks of the prefetcher at `level` want. `cause` is the access that they
 * saw, or NULL. */
void hierarchy_prefetch(hierarchy *self, unsigned level, const takt_prefetcher *hooks,
                        const takt_access *cause, const takt_prefetch *wanted, unsigned count);

/* Performs an access that is no plain load or store: see hints.c. */
access_event hierarchy_access_hinted(hierarchy *self, planned_access access, uint64_t address);

/* Takes lines that a line filter gave (stream/sampling/) straight to the L2. */
void hierarchy_warm_lines(hierarchy *self, const uint64_t *lines, size_t count);

/* Takes these addresses' entries out of the TLBs. */
void hierarchy_forget_pages(hierarchy *self, address_range range);

/* If both the line and its page have hints (tags.h), the access is a hit: this updates the
 * replacement state of both, and returns true. Otherwise it changes nothing. */
ALWAYS_INLINE bool try_fast_hit(cache_contents *l1, uint64_t line, tag_array *tlb, uint64_t page,
                                uint64_t pc, size_t *slot) {
    size_t tlb_slot;
    if (UNLIKELY(!tags_hinted(&l1->tags, line, slot) || !tags_hinted(tlb, page, &tlb_slot)))
        return false;
    tags_touch(tlb, tlb_slot);
    tags_touch(&l1->tags, *slot);
    if (UNLIKELY(l1->on_hit)) l1->on_hit(l1->replacement_state, *slot, pc);
    return true;
}

/* Performs a load or a store, and returns its event. The caller adds the store distance. */
ALWAYS_INLINE access_event hierarchy_access(hierarchy *self, planned_access access,
                                            uint64_t address, bool is_store) {
    uint64_t pc = access_pc(access);
    unsigned size = access_size(access);
    cache_contents *l1d = &self->caches[LEVEL_L1D];
    uint64_t line = address >> l1d->line_shift;
    size_t slot;
    if (UNLIKELY((address + size - 1) >> l1d->line_shift != line ||
                 !try_fast_hit(l1d, line, &self->dtlb, address >> self->dtlb_shift, pc, &slot)))
        return hierarchy_access_slow(self, pc, address, size, is_store);
    if (is_store) l1d->line_flags[slot] = LINE_DIRTY;
    access_event event = slot << ACCESS_SLOT_SHIFT;
    const prefetcher *ahead = &self->prefetchers[LEVEL_L1D];
    if (!ahead->sees_hits) return event;
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count = ahead->hooks->observe(ahead->state, pc, address, TAKT_ACCESS_HIT, wanted);
    return LIKELY(count == 0)
               ? event
               : event | hierarchy_prefetch_for_hit(self, pc, address, wanted, count);
}

/* Fetches a block's lines for as long as they are fast hits. If it returns false,
 * hierarchy_fetch_slow goes on from the line where it stopped. */
ALWAYS_INLINE bool hierarchy_fetch_fast(hierarchy *self, const history_block *block) {
    cache_contents *l1i = &self->caches[LEVEL_L1I];
    uint64_t line = block->first_line + (block->first_line == self->last_code_line);
    for (; line <= block->last_line; line++) {
        size_t slot;
        uint64_t page = line << l1i->line_shift >> self->itlb_shift;
        if (UNLIKELY(!try_fast_hit(l1i, line, &self->itlb, page, block->address, &slot))) {
            self->last_code_line = line - 1;
            return false;
        }
        self->counts[TAKT_L1I].accesses++;
    }
    self->last_code_line = block->last_line;
    return true;
}

#endif
