/* The same core a uop at a time, for code whose dependences are a graph's and not registers', and
 * for guests: instructions that an accelerator times. It can take turns with core_run. */
#ifndef TAKT_ENGINE_CORE_STEPWISE_H
#define TAKT_ENGINE_CORE_STEPWISE_H

#include "engine/core/core.h"

/* The steps stand between these two. */
void core_begin_steps(core *self);
core_counts core_end_steps(core *self);

/* By register: when its value can be used. The caller sets those that the next uop reads. */
cycle_t *core_registers(core *self);

/* Moves fetch on to a block, whose uops need not all run. */
void core_enter_block(core *self, const core_block *block, block_event event,
                      const transfer *transfers);
/* Returns when the uop completes. The last two are for its access, if it has one. */
cycle_t core_step(core *self, const uop *op, access_event event, const transfer *transfers);

/* A guest takes `slots` of the pipeline, perhaps none, and retires in order. Between these two it
 * may use the rest of the core. The first returns its cycle of dispatch. */
cycle_t core_offload_dispatch(core *self, unsigned slots);
void core_offload_retire(core *self, cycle_t completed);

/* Returns its cycle of issue. `ports` are numbered as uops have them. */
cycle_t core_offload_issue(core *self, port_set ports, cycle_t ready, unsigned busy);
/* These take no port. They return when the data is there, or has been handed over. */
cycle_t core_offload_load(core *self, access_event event, const transfer *transfers, cycle_t start);
cycle_t core_offload_store(core *self, access_event event, const transfer *transfers,
                           cycle_t start);
/* As a mispredicted branch that executes in `cycle` does. */
void core_flush(core *self, cycle_t cycle);

#endif
