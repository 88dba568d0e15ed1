#include "engine/sim/plans.h"

#include <stdlib.h>

void plans_init(plan_store *plans, const takt_machine *machine, const code_store *code) {
    *plans = (plan_store){.machine = machine, .code = code, .order = port_order_of(machine)};
}

void plans_free(plan_store *plans) {
    free(plans->causes.items);
    profiler_destroy(plans->profiler);
    cracked_block_free(&plans->cracked);
    arena_free(&plans->storage);
}

static tick_t *causes_of(plan_store *plans, uint32_t function) {
    if (!array_reserve(&plans->causes, (size_t)function + 1)) return NULL;
    tick_t **causes = &plans->causes.items[function];
    if (!*causes) *causes = arena_array(&plans->storage, tick_t, TAKT_CAUSE_COUNT);
    return *causes;
}

static bool make_room(plan_store *plans, uint32_t id) {
    if (id < plans->capacity) return true;
    size_t capacity = power_of_two_up((uint64_t)id + 1);
    block_plan *blocks = arena_array(&plans->storage, block_plan, capacity);
    uint64_t *executions = arena_array(&plans->storage, uint64_t, capacity);
    if (!blocks || !executions) return false;
    for (size_t i = 0; i < plans->capacity; i++) {
        blocks[i] = plans->blocks[i];
        executions[i] = plans->executions[i];
    }
    plans->blocks = blocks;
    plans->executions = executions;
    plans->capacity = capacity;
    return true;
}

block_plan *plans_make(plan_store *plans, uint32_t id) {
    const code_block *code =
        what_if_move(plans->change, code_block_at(plans->code, id), &plans->storage);
    tick_t *causes = code ? causes_of(plans, code->place.function->id) : NULL;
    if (!causes || !make_room(plans, id) ||
        !crack_block(plans->machine, &plans->order, code->instructions, code->length,
                     code->is_repeat, &plans->cracked))
        return NULL;
    core_block *timed =
        core_block_create(plans->machine, code, &plans->cracked, causes, &plans->storage);
    if (!timed || (plans->profiler && !profiler_add_block(plans->profiler, timed, &plans->cracked)))
        return NULL;
    block_plan plan = {.core = timed,
                       .instructions = block_instruction_count(code),
                       .accesses = code->access_count};
    if (!plans->only_times && !(plan.history = history_block_create(
                                    plans->machine, code, &plans->cracked, &plans->storage)))
        return NULL;
    for (size_t i = 0; i < code->length; i++)
        plan.has_unlisted |= plans->cracked.instructions.items[i].is_unlisted;
    plans->blocks[id] = plan;
    return &plans->blocks[id];
}
