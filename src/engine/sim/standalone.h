/* The engine for a caller that has no stream of instructions. `takt block` makes up the events of
 * its iterations, and `takt learn` times recorded events again on changed machines.
 *
 * The caller cracks a block, may adjust its uops, prepares it, and passes the result to core_run
 * with events of its own. A simulation of a program does the same in plans.c and engine.c. */
#ifndef TAKT_ENGINE_SIM_STANDALONE_H
#define TAKT_ENGINE_SIM_STANDALONE_H

#include "engine/core/core.h"

/* Zero it, and call standalone_use first. It must not move, and is for one thread at a time. */
typedef struct {
    takt_machine machine; /* a shallow copy: the original's table and strings must outlive it */
    port_order order;
    bool has_machine_order; /* false if `order` is not set, or suits only one recurring block */
    cracked_block cracked;  /* the uops of the block that was cracked last */
    instruction_table *own_timings; /* holds standalone_crack's `timings` */
} standalone_engine;

/* Sets the machine. No core that was created for an earlier one may run again. */
void standalone_use(standalone_engine *self, const takt_machine *machine);
void standalone_free(standalone_engine *self);

/* All that follow return false or NULL when memory runs out. */

/* Creates a core with an empty pipeline. Free it with core_destroy, before the engine. */
core *standalone_create_core(const standalone_engine *self);

/* Cracks one of a program's blocks. If `timings` is not NULL, it has a line for each instruction,
 * and replaces the machine's instruction table. */
bool standalone_crack(standalone_engine *self, const code_block *code, const form_timing *timings);
/* Cracks a block that will run again and again, with no other code on its core. */
bool standalone_crack_recurring(standalone_engine *self, const code_block *code);

/* Prepares `code`, which was cracked last, for core_run. Counted runs charge their time to the CPI
 * stack `causes`, which may be NULL if none is counted. */
core_block *standalone_prepare(const standalone_engine *self, const code_block *code,
                               tick_t *causes, arena *memory);

/* Finds the block event of a loop in its steady state, which says whether its uops come from the
 * decoders, the uop cache or the loop buffer. The loop is the block that was cracked last. `parts`
 * is its code, in pieces of at most MAX_BLOCK_INSTRUCTIONS, which is history's limit. */
bool standalone_loop_event(const standalone_engine *self, const code_block *const *parts,
                           size_t count, arena *memory, block_event *event);

#endif
