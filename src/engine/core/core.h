/* The timing engine: one out-of-order core. Each uop gets its cycles once, from older uops'. */
#ifndef TAKT_ENGINE_CORE_CORE_H
#define TAKT_ENGINE_CORE_CORE_H

#include "engine/core/block.h"
#include "engine/core/dram.h"
#include "engine/history/events.h"
#include "takt/results.h"

typedef struct core core;

/* The machine must outlive it. NULL when memory runs out. */
core *core_create(const takt_machine *machine);
void core_destroy(core *self);

/* One uop's way through the pipeline. */
typedef struct {
    const core_block *block;
    uint32_t index;    /* in the block's uops */
    block_event event; /* the block's */
    cycle_t delivered, dispatched, ready, issued, completed, retired;
    cycle_t memory_issued, loaded; /* of its load or its store's address, if it has one */
    cycle_t written;               /* when its store reached the cache, if it has one */
    port_set port, memory_port;    /* as uops number them; 0 for none */
    takt_cause cause;              /* what held it up last */
} uop_times;

typedef void uop_observer(void *context, const uop_times *times);

/* From now on `observer` sees every uop. That slows the engine, and changes no time. */
void core_observe(core *self, uop_observer *observer, void *context);

typedef struct {
    const core_block *const *blocks;
    size_t count;
    const block_event *block_events;
    const access_event *access_events;
    const transfer *transfers;
    bool is_counted; /* otherwise nothing is charged to the blocks' causes */
} core_input;

typedef struct {
    tick_t ticks; /* that retirement moved on */
    uint64_t uops;
    dram_counts dram;
} core_counts;

static inline void core_counts_add(core_counts *total, core_counts more) {
    total->ticks += more.ticks;
    total->uops += more.uops;
    total->dram.reads += more.dram.reads;
    total->dram.writes += more.dram.writes;
    total->dram.row_hits += more.dram.row_hits;
}

/* Times a thread's next blocks. */
core_counts core_run(core *self, const core_input *input);

#endif
