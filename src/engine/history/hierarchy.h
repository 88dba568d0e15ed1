/* The contents of the caches and TLBs. The L1s go by virtual address, the rest by physical. */
#ifndef TAKT_ENGINE_HISTORY_HIERARCHY_H
#define TAKT_ENGINE_HISTORY_HIERARCHY_H

#include "engine/history/block.h"
#include "engine/history/lookup.h"
#include "engine/history/tags.h"
#include "takt/results.h"

enum { LINE_DIRTY = 1, LINE_PREFETCHED = 2 /* and not used yet */ };

typedef struct {
    tag_array tags;
    uint16_t *lines; /* by slot: LINE_*. Not a char, whose stores the compiler must fear. */
    const takt_replacement *replacement;
    /* The replacement's hook, one load nearer. */
    void (*on_hit)(void *state, uint32_t slot, uint64_t pc);
    const takt_prefetcher *prefetcher;
    void *replacement_state, *prefetcher_state;
    const cache_config *config;
    unsigned line_shift;
    /* A hit needs nothing but the quick paths below. Only such lines are ever hinted. */
    bool has_quick_hits;
    bool prefetcher_sees_hits;
} cache;

typedef struct {
    cache caches[CACHE_LEVELS];
    tag_array itlb, dtlb, stlb;
    unsigned page_shift;
    /* An absent TLB is one entry, for a page as large as the address space. */
    unsigned itlb_shift, dtlb_shift;
    uint64_t frame_mask; /* of a page number, where it stands in an address */
    uint64_t last_code_line;
    const takt_machine *machine;
    uint64_t seed;
    transfer_log *log;
    uint16_t code_offset; /* for the transfers being logged */
    takt_counts *counts;  /* by takt_structure; the caller counts the L1D's and DTLB's accesses */
} hierarchy;

void hierarchy_init(hierarchy *self, const takt_machine *machine, const policy_set *policies,
                    uint64_t seed, takt_counts *counts, arena *memory);

typedef struct {
    bool has_transfers, missed;
} fetch_outcome;

/* The paths that log transfers, for what the quick ones below cannot do. */
access_event hierarchy_access_slowly(hierarchy *self, uint64_t pc, uint64_t address, unsigned size,
                                     bool is_store);
access_event hierarchy_prefetch_for_hit(hierarchy *self, uint64_t pc, uint64_t address,
                                        const uint64_t *wanted, unsigned count);
fetch_outcome hierarchy_fetch_slowly(hierarchy *self, const history_block *block);

/* Uses a line if it is hinted, and its page too. */
ALWAYS_INLINE bool hits_quickly(cache *l1, uint64_t line, tag_array *tlb, uint64_t page,
                                uint64_t pc, size_t *slot) {
    size_t tlb_slot;
    if (UNLIKELY(!tags_hinted(&l1->tags, line, slot) || !tags_hinted(tlb, page, &tlb_slot)))
        return false;
    tags_touch(tlb, tlb_slot);
    tags_touch(&l1->tags, *slot);
    if (UNLIKELY(l1->on_hit)) l1->on_hit(l1->replacement_state, *slot, pc);
    return true;
}

/* A load or store. Its event has no store distance yet. */
ALWAYS_INLINE access_event hierarchy_access(hierarchy *self, planned_access access,
                                            uint64_t address, bool is_store) {
    uint64_t pc = access_pc(access);
    unsigned size = access_size(access);
    cache *l1d = &self->caches[LEVEL_L1D];
    uint64_t line = address >> l1d->line_shift;
    size_t slot;
    if (UNLIKELY((address + size - 1) >> l1d->line_shift != line ||
                 !hits_quickly(l1d, line, &self->dtlb, address >> self->dtlb_shift, pc, &slot)))
        return hierarchy_access_slowly(self, pc, address, size, is_store);
    if (is_store) l1d->lines[slot] = LINE_DIRTY;
    access_event event = slot << ACCESS_SLOT_SHIFT;
    if (!l1d->prefetcher_sees_hits) return event;
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count =
        l1d->prefetcher->observe(l1d->prefetcher_state, pc, address, TAKT_ACCESS_HIT, wanted);
    return LIKELY(count == 0)
               ? event
               : event | hierarchy_prefetch_for_hit(self, pc, address, wanted, count);
}

/* If this fails, hierarchy_fetch_slowly goes on from where it stopped. */
ALWAYS_INLINE bool hierarchy_fetch_quickly(hierarchy *self, const history_block *block) {
    cache *l1i = &self->caches[LEVEL_L1I];
    uint64_t line = block->first_line + (block->first_line == self->last_code_line);
    for (; line <= block->last_line; line++) {
        size_t slot;
        uint64_t page = line << l1i->line_shift >> self->itlb_shift;
        if (UNLIKELY(!hits_quickly(l1i, line, &self->itlb, page, block->address, &slot))) {
            self->last_code_line = line - 1;
            return false;
        }
        self->counts[TAKT_L1I].accesses++;
    }
    self->last_code_line = block->last_line;
    return true;
}

#endif
