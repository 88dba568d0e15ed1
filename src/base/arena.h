/* Zeroed memory that is freed all at once. A zeroed arena is empty and ready. */
#ifndef TAKT_BASE_ARENA_H
#define TAKT_BASE_ARENA_H

#include "base/compiler.h"

typedef struct {
    struct arena_chunk *chunks;
    char *next;
    size_t left;
    bool failed; /* stays set, so that a run of allocations needs one check */
} arena;

/* Aligned for any scalar or 16-byte vector. NULL when memory runs out. */
void *arena_alloc(arena *memory, size_t size);
void *arena_copy(arena *memory, const void *data, size_t size);
char *arena_string(arena *memory, const char *text);
PRINTF_LIKE(2) char *arena_printf(arena *memory, const char *format, ...);
void arena_free(arena *memory);

#define arena_array(memory, type, count) ((type *)arena_alloc((memory), sizeof(type) * (count)))

#endif
