/* All of one core's state that depends on program order alone, and not on time. */
#ifndef TAKT_ENGINE_HISTORY_HISTORY_H
#define TAKT_ENGINE_HISTORY_HISTORY_H

#include "engine/history/events.h"
#include "engine/history/lookup.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"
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

/* ---- The same a step at a time, for code that is not a stream of whole blocks ---- */

/* The branch that ends `block` has run; the next block to be reached or run judges it. */
void history_take_branch(history *self, const history_block *block);
/* `target` is where that branch went. Without `fetches`, the code is always at hand. */
block_event history_enter_block(history *self, const history_block *block, uint64_t target,
                                bool fetches, transfer_log *log);
/* `size` is at most 64. */
access_event history_access(history *self, uint64_t pc, uint64_t address, unsigned size,
                            bool is_store, transfer_log *log);
/* Adds what those steps have counted to `counts`. */
void history_collect_counts(history *self, takt_counts *counts);

#endif
