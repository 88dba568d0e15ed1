/* The timing model of one core. It has no clock that ticks: each uop's cycles are worked out once,
 * from those of older uops. step.h shows how. */
#ifndef TAKT_ENGINE_CORE_CORE_H
#define TAKT_ENGINE_CORE_CORE_H

#include "engine/core/block.h"
#include "engine/core/coherence.h"

typedef struct core core;

enum { NO_CORE = MAX_CORES };

/* A core's place in its machine. */
typedef struct {
    uncore *shared;  /* NULL gives it one of its own */
    unsigned number; /* or NO_CORE, until core_move_to */
    uint64_t seed;
    frame_map frames; /* of the process that it runs */
} core_site;

/* The machine must outlive it. NULL when memory runs out. */
core *core_create(const takt_machine *machine, const core_site *site);
void core_destroy(core *self);

/* Puts it in the place of the machine's core of that number. False when memory runs out. */
bool core_move_to(core *self, unsigned number);
private_caches *core_caches(core *self);
/* Lets it stand idle until then. The time is in no CPI stack. */
void core_wait_until(core *self, cycle_t until);

/* When its last store is in the cache, for other cores to see. */
cycle_t core_stored_at(const core *self);
/* No later load issues before then. */
void core_hold_loads(core *self, cycle_t until);

/* From now on its accesses add to `counts`, or with NULL to nothing. */
void core_count_memory_in(core *self, memory_counts *counts);

/* The cycles in which one uop passed each stage of the pipeline. */
typedef struct {
    const core_block *block;
    uint32_t index;    /* in the block's uops */
    block_event event; /* the block's */
    cycle_t delivered, dispatched, ready, issued, completed, retired;
    cycle_t memory_issued, loaded; /* of its load or its store's address, if it has one */
    cycle_t written;               /* when its store reached the cache, if it has one */
    port_set port, memory_port;    /* numbered by port_order; 0 for none */
    takt_cause cause;              /* what held it up last */
} uop_times;

typedef void uop_observer(void *context, const uop_times *times);

/* From now on `observer` sees every uop. That slows the engine, and changes no time. */
void core_observe(core *self, uop_observer *observer, void *context);

/* Blocks in the order that they ran, with what the predictors and caches made of them. */
typedef struct {
    const core_block *const *blocks;
    size_t count;
    const block_event *block_events;
    const access_event *access_events;
    const transfer *transfers;
    bool is_counted; /* false during warm-up, which adds nothing to the CPI stack */
    tick_t *const
        *path_causes; /* by block: a second CPI stack that its time is charged to; or NULL */
} core_input;

typedef struct {
    tick_t ticks; /* the time that passed, measured at retirement */
    uint64_t uops;
} core_counts;

static inline void core_counts_add(core_counts *total, core_counts more) {
    total->ticks += more.ticks;
    total->uops += more.uops;
}

/* Times a thread's next blocks. */
core_counts core_run(core *self, const core_input *input);
/* The same, but it starts no block once its clock has reached `until`. It moves `rest` on past
 * those that ran. */
core_counts core_run_until(core *self, core_input *rest, tick_t until);
/* When the last uop retires. */
tick_t core_retired_at(const core *self);

/* No later uop is dispatched before then. */
cycle_t core_dispatched_at(const core *self);

/* Times prefetches that no access has logged, with their write-backs. */
void core_time_prefetches(core *self, const transfer *lines, size_t count, cycle_t start);

/* How long before its last uop retires its next miss is likely to leave for the uncore. A core with
 * many misses in flight asks long before it retires, and one that chases pointers only when it has.
 */
tick_t core_request_lead(const core *self);

/* Takes in the transfers of code that is not timed. Unless `resolved` is NULL, it gets them with
 * the L3's answers. */
void core_warm(core *self, const transfer *lines, size_t count, transfer_log *resolved);

#endif
