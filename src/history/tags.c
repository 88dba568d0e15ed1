#include "history/tags.h"

enum { HINTS_PER_ENTRY = 4 };

void tags_init(tag_array *tags, uint32_t entries, uint32_t ways, bool with_hints, arena *memory) {
    *tags = (tag_array){0};
    if (entries == 0) return;
    tags->ways = min_u64(ways, entries);
    tags->sets = entries / tags->ways;
    tags->keys = arena_array(memory, uint64_t, entries);
    tags->last_used = arena_array(memory, uint64_t, entries);
    if (!with_hints) return;
    unsigned hint_bits = log2_up((uint64_t)entries * HINTS_PER_ENTRY);
    tags->hint_shift = 64 - hint_bits;
    tags->hints = arena_array(memory, uint32_t, (size_t)1 << hint_bits);
}

/* It looks at every way: that is quicker than a loop whose exit the host cannot predict. */
static uint32_t find_stored(const tag_array *tags, uint32_t set, uint64_t stored) {
    uint32_t first = set * tags->ways, found = NO_SLOT;
    for (uint32_t slot = first + tags->ways; slot-- > first;)
        found = tags->keys[slot] == stored ? slot : found;
    return found;
}

uint32_t tags_search(const tag_array *tags, uint32_t set, uint64_t key) {
    uint32_t slot = find_stored(tags, set, key + 1);
    if (tags->hints && slot != NO_SLOT) *tags_hint(tags, key) = slot;
    return slot;
}

uint32_t tags_vacancy(const tag_array *tags, uint32_t set) {
    /* Ways fill in order and never empty. */
    return tags->keys[(set + 1) * tags->ways - 1] ? NO_SLOT : find_stored(tags, set, 0);
}

void tags_put(tag_array *tags, uint32_t slot, uint64_t key) {
    tags->keys[slot] = key + 1;
    tags_touch(tags, slot);
    if (tags->hints) *tags_hint(tags, key) = slot;
}

static uint32_t least_recent(const tag_array *tags, uint32_t set) {
    uint32_t first = set * tags->ways, oldest = first;
    uint64_t oldest_use = UINT64_MAX;
    for (uint32_t slot = first; slot < first + tags->ways; slot++) {
        oldest = tags->last_used[slot] < oldest_use ? slot : oldest;
        oldest_use = min_u64(oldest_use, tags->last_used[slot]);
    }
    return oldest;
}

bool tags_use_unhinted(tag_array *tags, uint64_t index, uint64_t key, uint32_t *slot) {
    uint32_t set = tags_set_of(tags, index);
    uint32_t found = find_stored(tags, set, key + 1);
    *slot = found != NO_SLOT ? found : least_recent(tags, set);
    tags_put(tags, *slot, key);
    return found != NO_SLOT;
}
