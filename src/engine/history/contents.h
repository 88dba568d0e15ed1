/* What one cache holds, with its replacement policy. */
#ifndef TAKT_ENGINE_HISTORY_CONTENTS_H
#define TAKT_ENGINE_HISTORY_CONTENTS_H

#include "engine/history/events.h"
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
    bool has_full_hooks;
    cache_level level;
    uint32_t asking_core; /* among those that share it */
} cache_contents;

void cache_init(cache_contents *self, cache_level level, uint32_t cores, policy_host *host);

/* A transfer, as the full hooks are told of it. */
takt_access describe_access(const transfer *line, takt_access_outcome outcome,
                            uint32_t core_number);

/* These call the full hooks. They take a copy, so that the caller's can stay in registers. */
uint32_t cache_ask_for_victim(const cache_contents *self, uint32_t set, transfer cause);
void cache_tell_of_use(const cache_contents *self, uint32_t slot, takt_access_outcome outcome,
                       transfer cause);

/* Returns the slot to fill: an empty one if the set has one, or else the policy's choice. It is
 * NO_SLOT if the line is to bypass the cache. */
ALWAYS_INLINE uint32_t cache_choose_victim(const cache_contents *self, uint32_t set,
                                           const transfer *cause) {
    uint32_t empty = tags_empty_slot(&self->tags, set), first = set * self->tags.ways;
    if (UNLIKELY(empty != NO_SLOT)) return empty;
    if (UNLIKELY(self->has_full_hooks))
        return cache_ask_for_victim(self, set, transfer_copy(cause));
    uint32_t way =
        self->replacement->victim(self->replacement_state, set, self->tags.last_used + first);
    return first + min_u64(way, self->tags.ways - 1);
}

ALWAYS_INLINE void cache_install(cache_contents *self, uint32_t slot, uint64_t line,
                                 const transfer *cause, unsigned flags) {
    tags_insert(&self->tags, slot, line);
    self->line_flags[slot] = flags;
    if (UNLIKELY(self->has_full_hooks))
        cache_tell_of_use(self, slot, TAKT_ACCESS_MISS, transfer_copy(cause));
    else if (self->replacement->filled)
        self->replacement->filled(self->replacement_state, slot, cause->pc,
                                  flags & LINE_PREFETCHED);
}

ALWAYS_INLINE takt_access_outcome cache_hit(cache_contents *self, uint32_t slot,
                                            const transfer *cause) {
    takt_access_outcome outcome =
        self->line_flags[slot] & LINE_PREFETCHED ? TAKT_ACCESS_PREFETCH_HIT : TAKT_ACCESS_HIT;
    tags_touch(&self->tags, slot);
    if (UNLIKELY(self->has_full_hooks))
        cache_tell_of_use(self, slot, outcome, transfer_copy(cause));
    else if (self->on_hit)
        self->on_hit(self->replacement_state, slot, cause->pc);
    self->line_flags[slot] &= ~LINE_PREFETCHED;
    return outcome;
}

/* A write-back that finds its line is no use of it, so only the full hooks hear of it. */
ALWAYS_INLINE void cache_write_hit(const cache_contents *self, uint32_t slot,
                                   const transfer *cause) {
    if (UNLIKELY(self->has_full_hooks))
        cache_tell_of_use(self, slot, TAKT_ACCESS_HIT, transfer_copy(cause));
}

/* Marks a line as clean, and removes it unless it is kept. Returns whether it was dirty. `slot` may
 * be NO_SLOT. */
bool cache_flush(cache_contents *self, uint32_t slot, bool keeps_line);

ALWAYS_INLINE uint64_t cache_address_in(const cache_contents *self, uint32_t slot) {
    return tags_key_in(&self->tags, slot) << self->line_shift;
}

#endif
