/* What the wrong path does for the right one, after Eyerman et al. (2023).
 *
 * Until a mispredicted branch executes, the core runs the other side. That often joins the right
 * side again: after an `if` in a loop, both go on to the next round. From there on, the wrong path
 * makes the right path's own loads, so their misses start long before they are fetched again.
 *
 * The other side's code is known if the branch went that way lately. A register that the two sides
 * compute differently holds a wrong value, and so does all that is computed from it. A load
 * through such a register is left out, since the stream does not tell where it went. */
#ifndef TAKT_ENGINE_CORE_WRONG_PATH_H
#define TAKT_ENGINE_CORE_WRONG_PATH_H

#include "engine/core/block.h"
#include "engine/core/ready_time.h"
#include "engine/history/events.h"

enum { RECENT_BLOCKS = 256, LONGEST_SIDE = 8, MOST_EARLY_LOADS = 16 };

/* The loads of the current block that the wrong path has issued, and that have transfers. */
typedef struct {
    unsigned count;
    struct {
        const uop *op;
        cycle_t issued;
    } loads[MOST_EARLY_LOADS];
} early_loads;

typedef struct {
    bool is_on;
    uint32_t uops_left; /* that the ROB has room for; 0 if the wrong path is over */
    uint64_t block_count;
    const takt_machine *machine;
    tick_t dispatch, end; /* of its next uop; and when the branch executes */
    /* While the two sides are apart: the wrong one, and how long the right one has been. */
    const core_block *side[LONGEST_SIDE];
    unsigned side_length, blocks_apart;
    uint32_t right_values[REG_COUNT];        /* see trace_values */
    const core_block *recent[RECENT_BLOCKS]; /* a ring, by block_count */
    ready_time ready[REG_COUNT];             /* from `end` on if the value is wrong */
} wrong_path;

void wrong_path_init(wrong_path *self, const takt_machine *machine);

/* The last block's branch was mispredicted, and `block` follows it. `ready` and `dispatch` are the
 * core's at that point. */
void wrong_path_diverge(wrong_path *self, const core_block *block, const ready_time *ready,
                        tick_t dispatch, cycle_t resolved);

/* Runs a block of the right path as the wrong path did, and lists its early loads. The events and
 * the transfers are those from the block on. */
void wrong_path_run(wrong_path *self, const core_block *block, const access_event *events,
                    const transfer *transfers, early_loads *early);

ALWAYS_INLINE void wrong_path_note_block(wrong_path *self, const core_block *block) {
    self->recent[self->block_count++ % RECENT_BLOCKS] = block;
}

/* Returns when a load that issues in cycle `issued` asked for its line. */
static inline cycle_t early_loads_find(const early_loads *self, const uop *op, cycle_t issued) {
    for (unsigned i = 0; i < self->count; i++)
        if (self->loads[i].op == op) return min_u64(self->loads[i].issued, issued);
    return issued;
}

#endif
