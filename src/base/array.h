/* Growable arrays. A zeroed one is empty; free `items` when done. */
#ifndef TAKT_BASE_ARRAY_H
#define TAKT_BASE_ARRAY_H

#include "base/compiler.h"

#define ARRAY_OF(type)                                                                             \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type cannot take them */             \
        size_t count, capacity;                                                                    \
    }

/* `items` is the address of the array's pointer. New room is zeroed. */
bool array_grow(void *items, size_t *capacity, size_t needed, size_t item_size);

/* Both are false when memory runs out, and leave the array as it was. */
#define array_reserve(array, needed)                                                               \
    ((needed) <= (array)->capacity || array_grow(&(array)->items, &(array)->capacity, (needed),    \
                                                 sizeof(__typeof__(*(array)->items))))
#define array_push(array, ...)                                                                     \
    (array_reserve((array), (array)->count + 1) &&                                                 \
     ((array)->items[(array)->count++] = (__VA_ARGS__), true))

#endif
