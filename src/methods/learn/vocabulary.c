#include "methods/learn/vocabulary.h"

#include <stdlib.h>

typedef struct {
    const char *name;
    uint16_t token;
} word;

uint16_t vocabulary_find(const vocabulary *self, const char *name) {
    const word *found = map_find_named(&self->by_name, name);
    return found ? found->token : UNKNOWN_TOKEN;
}

uint16_t vocabulary_add(vocabulary *self, const char *name) {
    uint16_t token = vocabulary_find(self, name);
    if (token != UNKNOWN_TOKEN || self->names.count + 1 == MAX_TOKENS) return token;
    word made = {arena_string(&self->memory, name), self->names.count + 1};
    word *kept = arena_copy(&self->memory, &made, sizeof made);
    self->memory.failed = self->memory.failed || !array_push(&self->names, made.name) ||
                          !map_add_named(&self->by_name, kept);
    return self->memory.failed ? UNKNOWN_TOKEN : made.token;
}

void vocabulary_free(vocabulary *self) {
    free(self->names.items);
    map_free(&self->by_name);
    arena_free(&self->memory);
}
