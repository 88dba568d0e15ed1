#include "engine/sim/standalone.h"

#include <stdlib.h>

#include "engine/history/history.h"

void standalone_use(standalone_engine *self, const takt_machine *machine) {
    self->machine = *machine;
    self->has_machine_order = false;
}

void standalone_free(standalone_engine *self) {
    cracked_block_free(&self->cracked);
    table_free(self->own_timings);
}

core *standalone_create_core(const standalone_engine *self) {
    return core_create(&self->machine, &(core_site){.frames = frame_map_of(&self->machine, 0, 0)});
}

static bool crack_on(standalone_engine *self, const takt_machine *machine, const code_block *code) {
    return crack_block(machine, &self->order, code->instructions, code->length, code->is_repeat,
                       &self->cracked);
}

bool standalone_crack(standalone_engine *self, const code_block *code, const form_timing *timings) {
    if (!self->has_machine_order) self->order = port_order_of(&self->machine);
    self->has_machine_order = true;
    if (!timings) return crack_on(self, &self->machine, code);
    if (!self->own_timings && !(self->own_timings = table_create_over(NULL))) return false;
    table_override(self->own_timings, timings, code->length);
    takt_machine retimed = self->machine;
    retimed.table = self->own_timings;
    return crack_on(self, &retimed, code);
}

bool standalone_crack_recurring(standalone_engine *self, const code_block *code) {
    self->has_machine_order = false;
    return crack_recurring_block(&self->machine, &self->order, code->instructions, code->length,
                                 &self->cracked);
}

core_block *standalone_prepare(const standalone_engine *self, const code_block *code,
                               tick_t *causes, arena *memory) {
    return core_block_create(&self->machine, code, &self->cracked, causes, memory);
}

bool standalone_loop_event(const standalone_engine *self, const code_block *const *parts,
                           size_t count, arena *memory, block_event *event) {
    enum { PASSES = 4 }; /* enough to fill the uop cache, and for the loop buffer to lock on */
    const history_block **blocks = arena_array(memory, const history_block *, count);
    if (!blocks) return false;
    cracked_block rest = self->cracked;
    size_t accesses = 0;
    for (size_t i = 0; i < count; i++) {
        rest.instructions.count = parts[i]->length;
        blocks[i] = history_block_create(&self->machine, parts[i], &rest, memory);
        rest.instructions.items += parts[i]->length;
        accesses += parts[i]->access_count;
    }
    /* Only fetch matters here, so every access goes to address 0. */
    const uint64_t *addresses = arena_array(memory, uint64_t, accesses);
    transfer_log transfers = {0};
    history_output out = {arena_array(memory, block_event, count),
                          arena_array(memory, access_event, accesses), &transfers};
    policy_set policies = policies_of(&self->machine);
    address_space *space = memory->failed ? NULL : address_space_create(&self->machine, 0, 0);
    history *past = space ? history_create(&self->machine, &policies, 0, space) : NULL;
    if (!past) {
        address_space_destroy(space);
        return false;
    }
    takt_counts counts[TAKT_STRUCTURE_COUNT] = {0};
    for (unsigned pass = 0; pass < PASSES; pass++) {
        history_run_branches(past, blocks, count, out.blocks, counts);
        history_run_caches(past, blocks, count, addresses, &out, counts);
    }
    /* The loop is entered as its first part is, and keeps only the flags that all parts have. */
    *event = out.blocks[0];
    for (size_t i = 1; i < count; i++) *event &= out.blocks[i] | BLOCK_REACHED_MASK;
    history_destroy(past);
    address_space_destroy(space);
    free(transfers.list.items);
    return true;
}
