/* Records when each instruction in a stretch of one thread passes each stage, for the pipeline
 * view. */
#ifndef TAKT_ENGINE_SIM_PIPELINE_H
#define TAKT_ENGINE_SIM_PIPELINE_H

#include "engine/core/core.h"

enum { MAX_PIPELINE_INSTRUCTIONS = 200000 };

static const uint64_t no_producer = UINT64_MAX;

/* An instruction of several uops has the waits of the one that finished last. */
typedef struct {
    uint64_t number; /* among its thread's reported instructions, from 0 */
    cycle_t delivered, dispatched, ready, issued, completed, retired;
    uint64_t producer;    /* the instruction whose result came last, if it waited for one */
    uint32_t load_cycles; /* of its slowest load, if that took longer than an L1D hit */
    uint32_t uops;        /* 0 for a branch that is fused with the instruction before it */
    port_set ports;
    uint8_t reached;       /* REACHED_*, if it starts a block */
    bool missed_code;      /* its block's fetch missed the L1I or the ITLB */
    takt_cause load_cause; /* what the slow load waited for; TAKT_CAUSE_L1D if it is not known */
    takt_cause stall;      /* why it held up retirement, or TAKT_CAUSE_BASE */
} pipeline_entry;

typedef struct {
    const code_block *block;
    unsigned index;
} pipeline_source;

typedef struct {
    uint64_t number;
    cycle_t completed;
} register_writer;

typedef struct {
    uint64_t from, to;
    pipeline_entry *entries;
    pipeline_source *sources;
    size_t count;
    uint64_t block_start, next_block_start; /* instruction numbers */
    uint32_t thread;                        /* only the first thread that is seen is recorded */
    register_writer writers[REG_COUNT];
    port_order order;
    const takt_machine *machine;
} pipeline_recorder;

bool pipeline_init(pipeline_recorder *self, const takt_machine *machine, uint64_t from, uint64_t to,
                   arena *memory);
void pipeline_restart(pipeline_recorder *self);

static inline bool pipeline_is_open(const pipeline_recorder *self) {
    return self->block_start < self->to;
}

/* Whether it must see the next `instructions`. It needs some before the first that it records, to
 * know what those wait for. */
static inline bool pipeline_is_near(const pipeline_recorder *self, uint64_t instructions) {
    enum { LEAD = 16384 };
    return pipeline_is_open(self) && self->next_block_start + instructions + LEAD >= self->from;
}

/* For instructions that it need not see. */
void pipeline_pass(pipeline_recorder *self, uint32_t thread, uint64_t instructions);

/* Records one uop of its block's instruction `index`, with what it has `charged` to each cause. */
void pipeline_record(pipeline_recorder *self, uint32_t thread, unsigned index, bool begins_block,
                     const uop_times *times, const tick_t *charged);

#endif
