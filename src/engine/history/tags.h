/* A set-associative array of keys: the tags of a cache, a TLB, a BTB or a uop cache. A slot is one
 * way of one set, and its number is set * ways + way. A key is a tag with its index bits: for a
 * cache it is the address divided by the line's size, and for a TLB the page number.
 *
 * To save the host's time, a small direct-mapped table of hints remembers the slots of recent keys.
 * A key with a hint is found with one load, and no search of its set. Hints change no result. */
#ifndef TAKT_ENGINE_HISTORY_TAGS_H
#define TAKT_ENGINE_HISTORY_TAGS_H

#include "base/arena.h"
#include "base/divisor.h"

#define NO_SLOT UINT32_MAX

typedef struct {
    uint64_t *keys;      /* by slot: its key plus one, or 0 while it is empty */
    uint64_t *last_used; /* by slot */
    /* Indexed by a key's low bits, this holds slot - key - HINT_BIAS. Adding the same key back
     * gives its slot, and adding any other gives a number out of range. So no tag is compared. */
    uint64_t *hints;
    uint64_t hint_mask, slots, clock;
    uint32_t sets, ways;
    bool has_holes; /* a key has been removed, so the ways no longer fill in order */
    divisor by_sets;
} tag_array;

/* The array is fully associative if `ways` is at least `entries`. If it has no entries, `sets` is
 * 0, and only tags_hinted may be used. */
void tags_init(tag_array *tags, uint32_t entries, uint32_t ways, bool with_hints, arena *memory);

ALWAYS_INLINE uint32_t tags_set_of(const tag_array *tags, uint64_t key) {
    uint32_t sets = tags->sets;
    return LIKELY((sets & (sets - 1)) == 0) ? key & (sets - 1) : remainder_of(key, tags->by_sets);
}

/* Starts to bring a set into the host's cache. */
ALWAYS_INLINE void tags_prefetch(const tag_array *tags, uint32_t set) {
    size_t first = (size_t)set * tags->ways;
    __builtin_prefetch(&tags->keys[first]);
    __builtin_prefetch(&tags->keys[first + tags->ways - 1]);
    __builtin_prefetch(&tags->last_used[first]);
    __builtin_prefetch(&tags->last_used[first + tags->ways - 1]);
}

/* An empty hint is 0. Without this bias, it would give a valid slot for a small key. */
enum { HINT_BIAS = 1 << 30 };

/* Returns whether `key` has a hint, and if so its slot. A key with none may still be in the
 * array. */
ALWAYS_INLINE bool tags_hinted(const tag_array *tags, uint64_t key, size_t *slot) {
    *slot = tags->hints[key & tags->hint_mask] + key + HINT_BIAS;
    return *slot < tags->slots;
}

ALWAYS_INLINE void tags_hint(tag_array *tags, uint64_t key, uint32_t slot) {
    tags->hints[key & tags->hint_mask] = slot - key - HINT_BIAS;
}

ALWAYS_INLINE uint64_t tags_key_in(const tag_array *tags, uint32_t slot) {
    return tags->keys[slot] - 1;
}

ALWAYS_INLINE void tags_touch(tag_array *tags, size_t slot) {
    tags->last_used[slot] = ++tags->clock;
}

/* Puts `key` in `slot`, with no hint. The evicted key's hint is cleared. */
ALWAYS_INLINE void tags_insert(tag_array *tags, uint32_t slot, uint64_t key) {
    uint64_t evicted = tags_key_in(tags, slot), *hint = &tags->hints[evicted & tags->hint_mask];
    *hint = *hint + evicted + HINT_BIAS == slot ? 0 : *hint;
    tags->keys[slot] = key + 1;
    tags_touch(tags, slot);
}

/* Empties a slot. It is then the least recently used. */
void tags_remove(tag_array *tags, uint32_t slot);

/* These return the slot of `key`, or NO_SLOT. */
uint32_t tags_search(const tag_array *tags, uint64_t key);
uint32_t tags_search_set(const tag_array *tags, uint32_t set, uint64_t key);

/* Returns the first empty slot of a set, or NO_SLOT. */
ALWAYS_INLINE uint32_t tags_empty_slot(const tag_array *tags, uint32_t set) {
    bool is_full = !tags->has_holes && tags->keys[(set + 1) * tags->ways - 1] != 0;
    return LIKELY(is_full) ? NO_SLOT : tags_search_set(tags, set, UINT64_MAX);
}

bool tags_access_unhinted(tag_array *tags, uint64_t key);

/* Looks `key` up in an array with hints and LRU replacement, and inserts it on a miss. Returns
 * whether it hit. Either way, the key has a hint afterwards. */
ALWAYS_INLINE bool tags_access(tag_array *tags, uint64_t key) {
    size_t slot;
    if (UNLIKELY(!tags_hinted(tags, key, &slot))) return tags_access_unhinted(tags, key);
    tags_touch(tags, slot);
    return true;
}

#endif
