/* A change to the program that is simulated without rebuilding it. */
#ifndef TAKT_ENGINE_SIM_WHAT_IF_H
#define TAKT_ENGINE_SIM_WHAT_IF_H

#include "base/arena.h"
#include "engine/stream/code.h"

typedef enum {
    IF_CODE_MOVED, /* each function lies elsewhere, as after an unrelated change */
    IF_BRANCHES_PREDICTED,
    IF_ACCESSES_HIT /* their lines, and those prefetched for them, come in no time */
} what_if_kind;

typedef struct {
    what_if_kind kind;
    uint64_t layout;           /* a seed for the first kind */
    const uint64_t *addresses; /* for the others: of the instructions, in rising order */
    size_t count;
} what_if;

/* The block, or a copy at its new address. `change` may be NULL. NULL when memory runs out. */
const code_block *what_if_move(const what_if *change, const code_block *block, arena *memory);

/* These amend what history has found, before timing sees it. */
struct engine_job;
void what_if_amend_branches(const what_if *change, const struct engine_job *job);
void what_if_amend_misses(const what_if *change, const struct engine_job *job, size_t first);

/* Puts them in the order that a what_if needs. */
void what_if_sort_addresses(uint64_t *addresses, size_t count);

#endif
