/* The contents of the caches and TLBs. The L1s go by virtual address, the rest by physical. */
#ifndef TAKT_HISTORY_HIERARCHY_H
#define TAKT_HISTORY_HIERARCHY_H

#include "history/events.h"
#include "history/lookup.h"
#include "history/tags.h"
#include "takt/results.h"

enum { LINE_DIRTY = 1, LINE_PREFETCHED = 2 /* and not used yet */ };

typedef struct {
    tag_array tags;
    uint8_t *lines; /* by slot: LINE_* */
    const takt_replacement *replacement;
    const takt_prefetcher *prefetcher;
    void *replacement_state, *prefetcher_state;
    const cache_config *config;
    unsigned line_shift;
    bool has_quick_hits; /* a hit changes nothing but the line's age and its dirty bit */
    bool prefetcher_sees_hits;
} cache;

typedef struct {
    cache caches[CACHE_LEVELS];
    tag_array itlb, dtlb, stlb;
    unsigned page_shift;
    uint64_t last_code_line;
    const takt_machine *machine;
    uint64_t seed;
    transfer_log *log;
    uint16_t code_offset; /* for the transfers being logged */
    takt_counts *counts;  /* by takt_structure; the caller counts the L1D's and DTLB's accesses */
} hierarchy;

void hierarchy_init(hierarchy *self, const takt_machine *machine, const policy_set *policies,
                    uint64_t seed, takt_counts *counts, arena *memory);

/* The paths that log transfers. They are for the two functions below. */
access_event hierarchy_access_slowly(hierarchy *self, uint64_t pc, uint64_t address, unsigned size,
                                     bool is_store);
access_event hierarchy_prefetch_for_hit(hierarchy *self, uint64_t pc, uint64_t address,
                                        const uint64_t *wanted, unsigned count);
bool hierarchy_fetch_slowly(hierarchy *self, uint64_t address, unsigned size, bool *missed);

ALWAYS_INLINE bool tlb_hits_quickly(tag_array *tlb, uint64_t page) {
    if (UNLIKELY(tlb->sets == 0)) return true;
    uint32_t slot = *tags_hint(tlb, page);
    if (UNLIKELY(!tags_hold(tlb, slot, page))) return false;
    tags_touch(tlb, slot);
    return true;
}

/* The slot of a line that is there and whose hit needs nothing more, or NO_SLOT. */
ALWAYS_INLINE uint32_t cache_hits_quickly(cache *l1, uint64_t line, uint64_t pc) {
    if (UNLIKELY(!l1->has_quick_hits)) return NO_SLOT;
    uint32_t slot = *tags_hint(&l1->tags, line);
    if (UNLIKELY(!tags_hold(&l1->tags, slot, line) || (l1->lines[slot] & LINE_PREFETCHED)))
        return NO_SLOT;
    tags_touch(&l1->tags, slot);
    if (l1->replacement->hit) l1->replacement->hit(l1->replacement_state, slot, pc);
    return slot;
}

/* A load or store. Its event has no store distance yet. */
ALWAYS_INLINE access_event hierarchy_access(hierarchy *self, uint64_t pc, uint64_t address,
                                            unsigned size, bool is_store) {
    cache *l1d = &self->caches[LEVEL_L1D];
    uint64_t line = address >> l1d->line_shift;
    uint32_t slot;
    if (UNLIKELY((address + size - 1) >> l1d->line_shift != line ||
                 !tlb_hits_quickly(&self->dtlb, address >> self->page_shift) ||
                 (slot = cache_hits_quickly(l1d, line, pc)) == NO_SLOT))
        return hierarchy_access_slowly(self, pc, address, size, is_store);
    l1d->lines[slot] |= is_store * LINE_DIRTY;
    access_event event = slot << ACCESS_SLOT_SHIFT;
    if (!l1d->prefetcher_sees_hits) return event;
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count =
        l1d->prefetcher->observe(l1d->prefetcher_state, pc, address, TAKT_ACCESS_HIT, wanted);
    return LIKELY(count == 0)
               ? event
               : event | hierarchy_prefetch_for_hit(self, pc, address, wanted, count);
}

/* Fetches a block's code. Returns whether it logged a run of transfers. */
ALWAYS_INLINE bool hierarchy_fetch(hierarchy *self, uint64_t address, unsigned size, bool *missed) {
    cache *l1i = &self->caches[LEVEL_L1I];
    uint64_t line = address >> l1i->line_shift, last = (address + size - 1) >> l1i->line_shift;
    for (line += line == self->last_code_line; line <= last; line++) {
        uint64_t page = line >> (self->page_shift - l1i->line_shift);
        if (UNLIKELY(!tlb_hits_quickly(&self->itlb, page) ||
                     cache_hits_quickly(l1i, line, address) == NO_SLOT)) {
            self->last_code_line = line - 1;
            return hierarchy_fetch_slowly(self, address, size, missed);
        }
        self->counts[TAKT_L1I].accesses++;
    }
    self->last_code_line = last;
    return false;
}

#endif
