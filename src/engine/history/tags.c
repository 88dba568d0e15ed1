#include "engine/history/tags.h"

#include <emmintrin.h>

#include "engine/history/cache/oldest.h"

enum { HINTS_PER_ENTRY = 4 };

void tags_init(tag_array *tags, uint32_t entries, uint32_t ways, bool with_hints, arena *memory) {
    *tags = (tag_array){.ways = min_u64(ways, entries), .slots = max_u64(entries, 1)};
    tags->sets = tags->ways ? entries / tags->ways : 0;
    tags->by_sets = divisor_of(max_u64(tags->sets, 1));
    tags->keys = arena_array(memory, uint64_t, tags->slots);
    tags->last_used = arena_array(memory, uint64_t, tags->slots);
    tags->hint_mask = with_hints ? power_of_two_up((uint64_t)entries * HINTS_PER_ENTRY) - 1 : 0;
    tags->hints = arena_array(memory, uint64_t, tags->hint_mask + 1);
}

/* Compares four keys with `stored`. SSE2 can compare only 32 bits at a time, so each key gives four
 * bits of the result: two for each half that is equal. */
ALWAYS_INLINE uint64_t equal_halves(const uint64_t *keys, __m128i stored) {
    const __m128i *pairs = (const __m128i *)keys;
    return (unsigned)_mm_movemask_epi8(
        _mm_packs_epi32(_mm_cmpeq_epi32(_mm_loadu_si128(pairs), stored),
                        _mm_cmpeq_epi32(_mm_loadu_si128(pairs + 1), stored)));
}

/* Returns the first way that holds `stored`. Sets of 4, 8, 12 or 16 ways are compared whole, which
 * is faster than a loop whose exit the host cannot predict. */
ALWAYS_INLINE uint32_t way_among(uint32_t ways, const uint64_t *keys, uint64_t stored) {
    if (ways % 4 != 0 || ways > 16) {
        for (uint32_t way = 0; way < ways; way++)
            if (keys[way] == stored) return way;
        return NO_SLOT;
    }
    uint64_t halves = 0;
#pragma GCC unroll 4
    for (uint32_t way = 0; way < ways; way += 4)
        halves |= equal_halves(keys + way, _mm_set1_epi64x((int64_t)stored)) << 4 * way;
    uint64_t whole = halves & halves >> 2 & 0x1111111111111111;
    return whole ? (uint32_t)__builtin_ctzll(whole) / 4 : NO_SLOT;
}

ALWAYS_INLINE uint32_t way_of(const uint64_t *keys, uint32_t ways, uint64_t stored) {
    return FOR_COMMON_WAYS(way_among, ways, keys, stored);
}

ALWAYS_INLINE uint32_t search_set(const tag_array *tags, uint32_t set, uint64_t key) {
    uint32_t first = set * tags->ways, way = way_of(tags->keys + first, tags->ways, key + 1);
    return way == NO_SLOT ? NO_SLOT : first + way;
}

uint32_t tags_search(const tag_array *tags, uint64_t key) {
    return search_set(tags, tags_set_of(tags, key), key);
}

uint32_t tags_search_set(const tag_array *tags, uint32_t set, uint64_t key) {
    return search_set(tags, set, key);
}

void tags_remove(tag_array *tags, uint32_t slot) {
    tags_insert(tags, slot, UINT64_MAX);
    tags->last_used[slot] = 0;
    tags->has_holes = true;
}

bool tags_access_unhinted(tag_array *tags, uint64_t key) {
    uint32_t first = tags_set_of(tags, key) * tags->ways;
    uint32_t way = way_of(tags->keys + first, tags->ways, key + 1);
    uint32_t slot =
        first + (way != NO_SLOT ? way : oldest_way(tags->last_used + first, tags->ways));
    tags_insert(tags, slot, key);
    tags_hint(tags, key, slot);
    return way != NO_SLOT;
}
