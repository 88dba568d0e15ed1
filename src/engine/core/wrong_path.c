#include "engine/core/wrong_path.h"

#include <string.h>

#include "base/random.h"

void wrong_path_init(wrong_path *self, const takt_machine *machine) {
    self->machine = machine;
    self->is_on = machine->core.wrong_path && !machine->core.in_order;
}

static const core_block *block_before(const wrong_path *self, unsigned distance) {
    return self->recent[(self->block_count - distance) % RECENT_BLOCKS];
}

/* Finds the blocks that followed the last block when it did not lead to `right`. */
static void recall_other_side(wrong_path *self, const core_block *right) {
    const core_block *branch = block_before(self, 1);
    self->side_length = self->blocks_apart = 0;
    unsigned distance = 2;
    while (distance <= RECENT_BLOCKS &&
           (block_before(self, distance) != branch || block_before(self, distance - 1) == right))
        distance++;
    if (distance > RECENT_BLOCKS) return;
    memset(self->right_values, 0, sizeof self->right_values);
    do self->side[self->side_length++] = block_before(self, --distance);
    while (self->side_length < LONGEST_SIDE && block_before(self, distance) != branch);
}

void wrong_path_diverge(wrong_path *self, const core_block *block, const ready_time *ready,
                        tick_t dispatch, cycle_t resolved) {
    /* A shorter wrong path hides little, and most are that short. */
    cycle_t shortest = 2 * (cycle_t)self->machine->caches[LEVEL_L2].latency;
    bool is_running = self->uops_left != 0; /* an older branch's wrong path has come this far */
    if (!is_running && (resolved < cycle_of(dispatch) + shortest || self->block_count == 0)) return;
    /* One that has joined the right side goes on through this branch; any other starts afresh. */
    bool has_joined = is_running && self->side_length == 0;
    recall_other_side(self, block);
    if (!self->side_length) self->uops_left = 0;
    if (has_joined || !self->side_length) return;
    self->uops_left = self->machine->core.rob;
    self->dispatch = dispatch;
    self->end = ticks_of(resolved);
    memcpy(self->ready, ready, sizeof self->ready);
}

/* Gives each register a hash of the instructions that its value has come from. Equal instructions
 * are one object, so both sides get the same hash if each ends in `add $1, %ecx`. */
static void trace_values(uint32_t *values, const core_block *block) {
    for (unsigned i = 0; i < block->code->length; i++) {
        const instruction *insn = block->code->instructions[i];
        uint64_t hash = (uintptr_t)insn + values[insn->memory[0].base] * GOLDEN_RATIO_64 +
                        values[insn->memory[0].index];
        for (unsigned k = 0; k < MAX_READS && insn->reads[k]; k++)
            hash = hash * GOLDEN_RATIO_64 + values[insn->reads[k]];
        for (unsigned k = 0; k < MAX_WRITES && insn->writes[k]; k++)
            values[insn->writes[k]] = (uint32_t)hash_mix(hash);
    }
}

static void take_slots(wrong_path *self, const core_block *block) {
    self->dispatch += block->entries[0].dispatch_ticks;
    self->uops_left -= min_u64(self->uops_left, block->uop_count);
    if (self->dispatch >= self->end) self->uops_left = 0;
}

/* Whether the wrong side comes to this block of the right side. */
static bool joins_at(wrong_path *self, const core_block *block) {
    for (unsigned i = 0; i < self->side_length; i++) {
        if (self->side[i] != block) continue;
        uint32_t wrong_values[REG_COUNT] = {0};
        for (unsigned k = 0; k < i; k++) {
            trace_values(wrong_values, self->side[k]);
            take_slots(self, self->side[k]);
        }
        for (unsigned reg = 0; reg < REG_COUNT; reg++)
            self->ready[reg] =
                wrong_values[reg] == self->right_values[reg] ? self->ready[reg] : self->end;
        self->side_length = 0;
        return true;
    }
    trace_values(self->right_values, block);
    if (++self->blocks_apart == LONGEST_SIDE) self->uops_left = 0;
    return false;
}

/* Passes an access's transfers, and returns the farthest level that it waits for. */
static unsigned pass_transfers(const transfer **next) {
    unsigned level = LEVEL_L1D;
    for (bool is_last = false; !is_last; is_last = (*next)++->is_last)
        if ((*next)->kind == TRANSFER_DEMAND) level = max_u64(level, (*next)->found);
    return level;
}

void wrong_path_run(wrong_path *self, const core_block *block, const access_event *events,
                    const transfer *transfers, early_loads *early) {
    bool is_joined = !self->side_length || joins_at(self, block);
    for (const uop *op = block->entries[0].first; op < block->end && self->uops_left; op++) {
        if (op->flags & (UOP_FENCES | UOP_SERIALIZES)) self->uops_left = 0;
        access_event event = op->flags & (UOP_LOADS | UOP_STORES) ? *events++ : 0;
        unsigned level = event & ACCESS_HAS_TRANSFERS ? pass_transfers(&transfers) : LEVEL_L1D;
        ready_time ready = self->dispatch;
        if (op->flags & UOP_LOADS) {
            ready =
                max_u64(ready, max_u64(self->ready[op->address[0]], self->ready[op->address[1]]));
            if ((event & ACCESS_HAS_TRANSFERS) && ready < self->end && is_joined &&
                self->uops_left && early->count < MOST_EARLY_LOADS) {
                early->loads[early->count].op = op;
                early->loads[early->count++].issued = cycle_of(ready);
            }
            /* What comes from a queued store may be wrong, and what comes from afar is too late. */
            ready = level > LEVEL_L2 || access_store_distance(event)
                        ? self->end
                        : ready + ticks_of(self->machine->caches[level].latency);
        }
        for (unsigned i = 0; i < UOP_SOURCES; i++)
            ready = max_u64(ready, self->ready[op->sources[i]]);
        for (unsigned i = 0; i < UOP_RESULTS; i++)
            self->ready[op->results[i]] = ready + ticks_of(op->latency);
    }
    if (is_joined) take_slots(self, block);
}
