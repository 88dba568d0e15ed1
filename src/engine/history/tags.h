/* A set-associative array of keys: the tags of a cache, a TLB, a BTB or a uop cache. */
#ifndef TAKT_ENGINE_HISTORY_TAGS_H
#define TAKT_ENGINE_HISTORY_TAGS_H

#include "base/arena.h"
#include "base/divisor.h"

#define NO_SLOT UINT32_MAX

typedef struct {
    uint64_t *keys;      /* by slot: its key plus one, or 0 while it is empty */
    uint64_t *last_used; /* by slot */
    /* By a key's low bits, the slot of the last such key, less that key. Adding any other key to it
     * gives no slot, so most hits read one word and search nothing. */
    uint64_t *hints;
    uint64_t hint_mask, slots, clock;
    uint32_t sets, ways;
    divisor by_sets;
} tag_array;

/* Fully associative if `ways` is at least `entries`. With no entries, `sets` is 0, and only
 * tags_hinted may be used. */
void tags_init(tag_array *tags, uint32_t entries, uint32_t ways, bool with_hints, arena *memory);

ALWAYS_INLINE uint32_t tags_set_of(const tag_array *tags, uint64_t key) {
    uint32_t sets = tags->sets;
    return LIKELY((sets & (sets - 1)) == 0) ? key & (sets - 1) : remainder_of(key, tags->by_sets);
}

/* So that a hint of 0 gives a small key no slot either. */
enum { HINT_BIAS = 1 << 30 };

/* Whether `key` has a hint. If not, it may still be there. */
ALWAYS_INLINE bool tags_hinted(const tag_array *tags, uint64_t key, size_t *slot) {
    *slot = tags->hints[key & tags->hint_mask] + key + HINT_BIAS;
    return *slot < tags->slots;
}

ALWAYS_INLINE void tags_hint(tag_array *tags, uint64_t key, uint32_t slot) {
    tags->hints[key & tags->hint_mask] = slot - key - HINT_BIAS;
}

ALWAYS_INLINE void tags_touch(tag_array *tags, size_t slot) {
    tags->last_used[slot] = ++tags->clock;
}

/* The key gets no hint, and the one that it evicts loses its own. */
ALWAYS_INLINE void tags_put(tag_array *tags, uint32_t slot, uint64_t key) {
    uint64_t evicted = tags->keys[slot] - 1, *hint = &tags->hints[evicted & tags->hint_mask];
    *hint = *hint + evicted + HINT_BIAS == slot ? 0 : *hint;
    tags->keys[slot] = key + 1;
    tags_touch(tags, slot);
}

/* The slot of `key`, or NO_SLOT. */
uint32_t tags_search(const tag_array *tags, uint64_t key);
/* The first empty slot of a set that is not full. */
uint32_t tags_vacancy(const tag_array *tags, uint32_t set);

ALWAYS_INLINE bool tags_set_is_full(const tag_array *tags, uint32_t set) {
    return tags->keys[(set + 1) * tags->ways - 1] != 0; /* ways fill in order and never empty */
}

bool tags_use_unhinted(tag_array *tags, uint64_t key);

/* For arrays with hints and LRU replacement: uses `key`, and brings it in if it is missing. Returns
 * whether it was there. Either way, it is hinted afterwards. */
ALWAYS_INLINE bool tags_use(tag_array *tags, uint64_t key) {
    size_t slot;
    if (UNLIKELY(!tags_hinted(tags, key, &slot))) return tags_use_unhinted(tags, key);
    tags_touch(tags, slot);
    return true;
}

#endif
