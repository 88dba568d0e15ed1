/* The names that a model has an embedding for. A zeroed one is empty. */
#ifndef TAKT_METHODS_LEARN_VOCABULARY_H
#define TAKT_METHODS_LEARN_VOCABULARY_H

#include "base/arena.h"
#include "base/array.h"
#include "base/map.h"

enum { UNKNOWN_TOKEN, MAX_TOKENS = 8192 };

typedef struct {
    ARRAY_OF(const char *) names; /* of the tokens from 1 */
    map by_name;
    arena memory; /* its `failed` covers the rest too */
} vocabulary;

uint16_t vocabulary_find(const vocabulary *self, const char *name);
/* The same, but a new name is added while there is room. */
uint16_t vocabulary_add(vocabulary *self, const char *name);
void vocabulary_free(vocabulary *self);

#endif
