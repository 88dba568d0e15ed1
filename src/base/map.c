#include "base/map.h"

#include <stdlib.h>

#include "base/random.h"

struct map_slot {
    uint64_t hash;
    void *item;
};

void *map_find(const map *table, uint64_t hash, map_matches *matches, const void *key) {
    if (table->count == 0) return NULL;
    size_t mask = table->capacity - 1;
    for (size_t at = hash & mask; table->slots[at].item; at = (at + 1) & mask)
        if (table->slots[at].hash == hash && matches(table->slots[at].item, key))
            return table->slots[at].item;
    return NULL;
}

static void place(struct map_slot *slots, size_t capacity, struct map_slot slot) {
    size_t at = slot.hash & (capacity - 1);
    while (slots[at].item) at = (at + 1) & (capacity - 1);
    slots[at] = slot;
}

static bool grow(map *table) {
    size_t capacity = table->capacity ? 2 * table->capacity : 64;
    struct map_slot *slots = calloc(capacity, sizeof *slots);
    if (!slots) return false;
    for (size_t at = 0; at < table->capacity; at++)
        if (table->slots[at].item) place(slots, capacity, table->slots[at]);
    free(table->slots);
    table->slots = slots;
    table->capacity = capacity;
    return true;
}

bool map_add(map *table, uint64_t hash, void *item) {
    if (4 * table->count >= 3 * table->capacity && !grow(table)) return false;
    place(table->slots, table->capacity, (struct map_slot){hash, item});
    table->count++;
    return true;
}

void map_free(map *table) {
    free(table->slots);
    *table = (map){0};
}

static const char *name_of(const void *item) {
    return *(const char *const *)item;
}

static bool has_name(const void *item, const void *name) {
    return strcmp(name_of(item), name) == 0;
}

static uint64_t hash_name(const char *name) {
    return hash_bytes(0, name, strlen(name));
}

void *map_find_named(const map *table, const char *name) {
    return map_find(table, hash_name(name), has_name, name);
}

bool map_add_named(map *table, void *item) {
    return map_add(table, hash_name(name_of(item)), item);
}
