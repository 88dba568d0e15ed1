/* A hash table of pointers to items that hold their own keys. A zeroed map is empty. */
#ifndef TAKT_BASE_MAP_H
#define TAKT_BASE_MAP_H

#include "base/compiler.h"

typedef struct {
    struct map_slot *slots;
    size_t capacity, count;
} map;

typedef bool map_matches(const void *item, const void *key);

void *map_find(const map *table, uint64_t hash, map_matches *matches, const void *key);
/* False when memory runs out. */
bool map_add(map *table, uint64_t hash, void *item);
void map_free(map *table);

/* For items whose first member is their name, a `const char *`. */
void *map_find_named(const map *table, const char *name);
bool map_add_named(map *table, void *item);

#endif
