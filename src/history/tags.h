/* A set-associative array of keys: the tags of a cache, a TLB, a BTB or a uop cache. */
#ifndef TAKT_HISTORY_TAGS_H
#define TAKT_HISTORY_TAGS_H

#include "base/arena.h"
#include "base/random.h"

#define NO_SLOT UINT32_MAX

typedef struct {
    uint64_t *keys;      /* by slot: its key plus one, or 0 while it is empty */
    uint64_t *last_used; /* by slot */
    /* By a hash of a key, the slot where it was last seen. This spares most hits the search. */
    uint32_t *hints;
    uint64_t clock;
    uint32_t hint_shift, sets, ways;
} tag_array;

/* Fully associative if `ways` is at least `entries`. With no entries, `sets` is 0. */
void tags_init(tag_array *tags, uint32_t entries, uint32_t ways, bool with_hints, arena *memory);

static inline uint32_t tags_set_of(const tag_array *tags, uint64_t index) {
    uint32_t sets = tags->sets;
    return (sets & (sets - 1)) == 0 ? index & (sets - 1) : index % sets;
}

ALWAYS_INLINE uint32_t *tags_hint(const tag_array *tags, uint64_t key) {
    return &tags->hints[key * GOLDEN_RATIO_64 >> tags->hint_shift];
}

ALWAYS_INLINE bool tags_hold(const tag_array *tags, uint32_t slot, uint64_t key) {
    return tags->keys[slot] == key + 1;
}

ALWAYS_INLINE void tags_touch(tag_array *tags, uint32_t slot) {
    tags->last_used[slot] = ++tags->clock;
}

/* The slot of `key` in `set`, or NO_SLOT. */
uint32_t tags_search(const tag_array *tags, uint32_t set, uint64_t key);
/* An empty slot of `set`, or NO_SLOT. */
uint32_t tags_vacancy(const tag_array *tags, uint32_t set);
void tags_put(tag_array *tags, uint32_t slot, uint64_t key);

bool tags_use_unhinted(tag_array *tags, uint64_t index, uint64_t key, uint32_t *slot);

/* For arrays with hints and LRU replacement: uses `key`, in the set that `index` picks, and brings
 * it in if it is missing. Returns whether it was there. */
ALWAYS_INLINE bool tags_use(tag_array *tags, uint64_t index, uint64_t key, uint32_t *slot) {
    *slot = *tags_hint(tags, key);
    if (UNLIKELY(!tags_hold(tags, *slot, key))) return tags_use_unhinted(tags, index, key, slot);
    tags_touch(tags, *slot);
    return true;
}

#endif
