#include "base/arena.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 16, CHUNK_SIZE = 64 * 1024 };

struct arena_chunk {
    struct arena_chunk *previous;
    _Alignas(ALIGNMENT) char bytes[];
};

static char *add_chunk(arena *memory, size_t size) {
    struct arena_chunk *chunk = calloc(1, sizeof *chunk + size);
    if (!chunk) {
        memory->failed = true;
        return NULL;
    }
    chunk->previous = memory->chunks;
    memory->chunks = chunk;
    return chunk->bytes;
}

void *arena_alloc(arena *memory, size_t size) {
    if (size > CHUNK_SIZE / 4) return add_chunk(memory, size);
    size = divide_up(size ? size : 1, ALIGNMENT) * ALIGNMENT;
    if (size > memory->left) {
        char *fresh = add_chunk(memory, CHUNK_SIZE);
        if (!fresh) return NULL;
        memory->next = fresh;
        memory->left = CHUNK_SIZE;
    }
    char *result = memory->next;
    memory->next += size;
    memory->left -= size;
    return result;
}

void *arena_copy(arena *memory, const void *data, size_t size) {
    void *copy = arena_alloc(memory, size);
    if (copy && size) memcpy(copy, data, size);
    return copy;
}

char *arena_string(arena *memory, const char *text) {
    return arena_copy(memory, text, strlen(text) + 1);
}

char *arena_printf(arena *memory, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = arena_alloc(memory, size);
    if (!text) return NULL;
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

void arena_free(arena *memory) {
    while (memory->chunks) {
        struct arena_chunk *previous = memory->chunks->previous;
        free(memory->chunks);
        memory->chunks = previous;
    }
    *memory = (arena){0};
}
