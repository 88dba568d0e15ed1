/* History is the functional half of a core's model: its branch predictors, and the contents of its
 * own caches, TLBs and uop cache. All of these are updated in program order, and none needs a
 * clock. So history can run ahead of timing, or warm up with no timing at all. It passes what
 * happened to timing as events (events.h). */
#ifndef TAKT_ENGINE_HISTORY_HISTORY_H
#define TAKT_ENGINE_HISTORY_HISTORY_H

#include "engine/history/address_space.h"
#include "engine/history/events.h"
#include "engine/history/prefetcher.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"
#include "takt/results.h"

/* What history needs to know of a basic block. It is worked out once, on the block's first run. */
typedef struct history_block history_block;

history_block *history_block_create(const takt_machine *machine, const code_block *code,
                                    const cracked_block *cracked, arena *memory);

typedef struct history history;

/* The machine, the policies and the address space must outlive it. NULL when memory runs out. */
history *history_create(const takt_machine *machine, const policy_set *policies, uint64_t seed,
                        address_space *space);
void history_destroy(history *self);

typedef struct {
    block_event *blocks;    /* one for each block */
    access_event *accesses; /* one for each address */
    transfer_log *transfers;
} history_output;

/* A thread's next blocks go through these two functions in turn. The first writes the block events,
 * and the second adds flags to them. Each adds to its own entries of `counts`, by takt_structure.
 * They share no state, so the first may run ahead on another host thread. */
void history_run_branches(history *self, const history_block *const *blocks, size_t count,
                          block_event *events, takt_counts *counts);
void history_run_caches(history *self, const history_block *const *blocks, size_t count,
                        const uint64_t *addresses, const history_output *out, takt_counts *counts);

/* Moves the statistics of the policies from place `first` to before `end` into `sum`, or with NULL
 * discards them. */
void history_collect_statistics(history *self, policy_place first, policy_place end,
                                policy_statistics *sum);

/* For a prefetcher that needs time. The first gives that of an L1 or the L2. The second brings in
 * what one wants, as hierarchy_prefetch does; its counts come with the next blocks'. */
prefetcher *history_prefetcher(history *self, cache_level level);
void history_prefetch(history *self, cache_level level, const takt_access *cause,
                      const takt_prefetch *wanted, unsigned count, transfer_log *log);

/* Takes in a system call that comes after those blocks. */
void history_follow_call(history *self, const system_call *call);

/* Warms the L2 and the TLBs with the lines of a gap. It counts nothing. What it adds to `log` is
 * only for warming the uncore. */
void history_warm_lines(history *self, const uint64_t *lines, size_t count, transfer_log *log);
/* The same, with the lines that these blocks miss in a line filter. */
void history_watch_blocks(history *self, const history_block *const *blocks, size_t count,
                          const uint64_t *addresses, transfer_log *log);

/* ---- One step at a time, for `takt ir`, whose code is not a stream of whole blocks ---- */

/* Notes that the branch at the end of `block` has run. The next block shows where it went. */
void history_take_branch(history *self, const history_block *block);
/* Predicts that branch, which went to `target`, and fetches `block`. If `fetches` is false, the
 * block is taken to be decoded already, and touches no cache. */
block_event history_enter_block(history *self, const history_block *block, uint64_t target,
                                bool fetches, transfer_log *log);
/* Performs one load or store, of at most 64 bytes. */
access_event history_access(history *self, uint64_t pc, uint64_t address, unsigned size,
                            bool is_store, transfer_log *log);
/* Adds what those steps have counted to `counts`. */
void history_collect_counts(history *self, takt_counts *counts);

#endif
