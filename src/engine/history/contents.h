/* What one cache holds, with its replacement policy; and a cache's prefetcher. */
#ifndef TAKT_ENGINE_HISTORY_CONTENTS_H
#define TAKT_ENGINE_HISTORY_CONTENTS_H

#include "engine/history/lookup.h"
#include "engine/history/tags.h"

enum { LINE_DIRTY = 1, LINE_PREFETCHED = 2 /* and not used yet */ };

typedef struct {
    tag_array tags;
    /* The LINE_* flags, by slot. They are not chars, because a store to a char may alias anything,
     * and would make the compiler reload every other field. */
    uint16_t *line_flags;
    const takt_replacement *replacement;
    /* This copy of replacement->hit saves a load on each hit. */
    void (*on_hit)(void *state, uint32_t slot, uint64_t pc);
    void *replacement_state;
    const cache_config *config;
    unsigned line_shift;
} cache;

typedef struct {
    const takt_prefetcher *hooks; /* NULL if there is none */
    void *state;
    bool sees_hits;
} prefetcher;

void cache_init(cache *self, cache_level level, const takt_machine *machine, uint64_t seed,
                const policy_set *policies, arena *memory);
void prefetcher_init(prefetcher *self, cache_level level, const takt_machine *machine,
                     uint64_t seed, const policy_set *policies, arena *memory);

/* Returns the slot to fill: an empty one if the set has one, or else the policy's choice. */
ALWAYS_INLINE uint32_t cache_choose_victim(const cache *self, uint32_t set) {
    uint32_t empty = tags_empty_slot(&self->tags, set), first = set * self->tags.ways;
    if (UNLIKELY(empty != NO_SLOT)) return empty;
    uint32_t way =
        self->replacement->victim(self->replacement_state, set, self->tags.last_used + first);
    return first + min_u64(way, self->tags.ways - 1);
}

ALWAYS_INLINE void cache_install(cache *self, uint32_t slot, uint64_t line, uint64_t pc,
                                 unsigned flags) {
    tags_insert(&self->tags, slot, line);
    self->line_flags[slot] = flags;
    if (self->replacement->filled)
        self->replacement->filled(self->replacement_state, slot, pc, flags & LINE_PREFETCHED);
}

ALWAYS_INLINE takt_access_outcome cache_hit(cache *self, uint32_t slot, uint64_t pc) {
    tags_touch(&self->tags, slot);
    if (self->on_hit) self->on_hit(self->replacement_state, slot, pc);
    bool was_prefetched = self->line_flags[slot] & LINE_PREFETCHED;
    self->line_flags[slot] &= ~LINE_PREFETCHED;
    return was_prefetched ? TAKT_ACCESS_PREFETCH_HIT : TAKT_ACCESS_HIT;
}

/* Marks a line as clean, and removes it unless it is kept. Returns whether it was dirty. `slot` may
 * be NO_SLOT. */
bool cache_flush(cache *self, uint32_t slot, bool keeps_line);

ALWAYS_INLINE uint64_t cache_address_in(const cache *self, uint32_t slot) {
    return tags_key_in(&self->tags, slot) << self->line_shift;
}

/* Shows an access to the prefetcher. Returns how many addresses it wants. */
ALWAYS_INLINE unsigned prefetcher_observe(const prefetcher *self, uint64_t pc, uint64_t address,
                                          takt_access_outcome outcome, uint64_t *wanted) {
    if (!self->hooks || (outcome == TAKT_ACCESS_HIT && !self->sees_hits)) return 0;
    return min_u64(self->hooks->observe(self->state, pc, address, outcome, wanted),
                   TAKT_MAX_PREFETCHES);
}

#endif
