/* Drives the core one uop at a time. `takt ir` needs this, because its dependences are the edges of
 * a graph, and because it offloads some instructions to an accelerator, which times them itself.
 * Calls of core_run may come between such steps. */
#ifndef TAKT_ENGINE_CORE_STEPWISE_H
#define TAKT_ENGINE_CORE_STEPWISE_H

#include "engine/core/core.h"
#include "engine/core/ready_time.h"

/* Call these before and after a series of steps. The second returns the counts of that series. */
void core_begin_steps(core *self);
core_counts core_end_steps(core *self);

/* Returns when each register is ready. The caller sets those that the next uop reads. */
ready_time *core_registers(core *self);

/* Moves fetch on to a block, whose uops need not all run. */
void core_enter_block(core *self, const core_block *block, block_event event,
                      const transfer *transfers);
/* Returns when the uop completes. `event` and `transfers` describe its access, if it has one. */
cycle_t core_step(core *self, const uop *op, access_event event, const transfer *transfers);

/* An offloaded instruction takes `slots` of the pipeline, perhaps none, and retires in order. The
 * first call returns its cycle of dispatch. Before the second, it may use the functions below. */
cycle_t core_offload_dispatch(core *self, unsigned slots);
void core_offload_retire(core *self, cycle_t completed);

/* Takes a port, and returns the cycle of issue. `ports` are numbered by port_order. */
cycle_t core_offload_issue(core *self, port_set ports, cycle_t ready, unsigned busy);
/* These take no port. They return when the load has its data, or when the store is queued. */
cycle_t core_offload_load(core *self, access_event event, const transfer *transfers, cycle_t start);
cycle_t core_offload_store(core *self, access_event event, const transfer *transfers,
                           cycle_t start);
/* Flushes the pipeline, as a mispredicted branch that executes in `cycle` would. */
void core_flush(core *self, cycle_t cycle);

#endif
