#include "base/array.h"

#include <stdlib.h>
#include <string.h>

bool array_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    size_t larger = max_u64(max_u64(needed, 8), *capacity + *capacity / 2);
    char *old;
    memcpy(&old, items, sizeof old);
    char *grown = reallocarray(old, larger, item_size);
    if (!grown) return false;
    memset(grown + *capacity * item_size, 0, (larger - *capacity) * item_size);
    memcpy(items, &grown, sizeof grown);
    *capacity = larger;
    return true;
}
