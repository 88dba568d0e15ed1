#include "history/tags.h"

#include "history/cache/oldest.h"

enum { HINTS_PER_ENTRY = 4 };

void tags_init(tag_array *tags, uint32_t entries, uint32_t ways, bool with_hints, arena *memory) {
    *tags = (tag_array){.ways = min_u64(ways, entries), .slots = max_u64(entries, 1)};
    tags->sets = entries ? entries / tags->ways : 0;
    tags->by_sets = divisor_of(max_u64(tags->sets, 1));
    tags->keys = arena_array(memory, uint64_t, tags->slots);
    tags->last_used = arena_array(memory, uint64_t, tags->slots);
    tags->hint_mask = with_hints ? power_of_two_up((uint64_t)entries * HINTS_PER_ENTRY) - 1 : 0;
    tags->hints = arena_array(memory, uint64_t, tags->hint_mask + 1);
}

/* It looks at every way: that is quicker than a loop whose exit the host cannot predict. */
ALWAYS_INLINE uint32_t way_among(const uint64_t *keys, uint32_t ways, uint64_t stored) {
    uint32_t found = NO_SLOT;
#pragma GCC unroll 16
    for (uint32_t way = ways; way > 0; way--) found = keys[way - 1] == stored ? way - 1 : found;
    return found;
}

ALWAYS_INLINE uint32_t way_of(const uint64_t *keys, uint32_t ways, uint64_t stored) {
    return FOR_USUAL_WAYS(way_among, keys, ways, stored);
}

uint32_t tags_search(const tag_array *tags, uint64_t key) {
    uint32_t first = tags_set_of(tags, key) * tags->ways;
    uint32_t way = way_of(tags->keys + first, tags->ways, key + 1);
    return way == NO_SLOT ? NO_SLOT : first + way;
}

uint32_t tags_vacancy(const tag_array *tags, uint32_t set) {
    uint32_t first = set * tags->ways;
    return first + way_of(tags->keys + first, tags->ways, 0);
}

bool tags_use_unhinted(tag_array *tags, uint64_t key) {
    uint32_t first = tags_set_of(tags, key) * tags->ways;
    uint32_t way = way_of(tags->keys + first, tags->ways, key + 1);
    uint32_t slot =
        first + (way != NO_SLOT ? way : oldest_way(tags->last_used + first, tags->ways));
    tags_put(tags, slot, key);
    tags_hint(tags, key, slot);
    return way != NO_SLOT;
}
