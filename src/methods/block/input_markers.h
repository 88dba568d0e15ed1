/* The markers of IACA and OSACA, which are instructions, and so survive in object files. */
#ifndef TAKT_METHODS_BLOCK_INPUT_MARKERS_H
#define TAKT_METHODS_BLOCK_INPUT_MARKERS_H

#include "methods/block/list.h"

/* Adds a row for each marked part of the code. `name` may be NULL. */
bool blocks_add_marked(block_list *list, const char *name, const uint8_t *code, size_t size,
                       takt_error *error);

#endif
