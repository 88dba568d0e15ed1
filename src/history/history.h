/* All of one core's state that depends on program order alone, and not on time. */
#ifndef TAKT_HISTORY_HISTORY_H
#define TAKT_HISTORY_HISTORY_H

#include "history/events.h"
#include "history/lookup.h"
#include "isa/crack.h"
#include "stream/code.h"
#include "takt/results.h"

/* What history needs of a block, worked out once. */
typedef struct history_block history_block;

history_block *history_block_create(const takt_machine *machine, const code_block *code,
                                    const cracked_block *cracked, arena *memory);

typedef struct history history;

/* The machine must outlive it. NULL when memory runs out. */
history *history_create(const takt_machine *machine, const policy_set *policies, uint64_t seed);
void history_destroy(history *self);

typedef struct {
    block_event *blocks;    /* one for each block */
    access_event *accesses; /* one for each address */
    transfer_log *transfers;
} history_output;

/* A thread's next blocks go through these two in turn, and each adds what happened to its own
 * entries of `counts`, by takt_structure. They share nothing, so the first may run ahead on another
 * thread. The second adds to the block events of the first. */
void history_run_branches(history *self, const history_block *const *blocks, size_t count,
                          block_event *events, takt_counts *counts);
void history_run_caches(history *self, const history_block *const *blocks, size_t count,
                        const uint64_t *addresses, const history_output *out, takt_counts *counts);

#endif
