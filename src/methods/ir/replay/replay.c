#include <stdlib.h>

#include "base/clock.h"
#include "methods/ir/replay/machine_code.h"
#include "methods/ir/replay/offload.h"
#include "methods/ir/replay/replayer.h"

enum { PLAIN_WINDOW = 2048 }; /* small enough to stay in the host's cache */

typedef struct {
    ir_replayer replayer;
    const ir_replay_options *options;
    code_store *own_code;
    machine_code *outside;
    tick_t function_ticks;
    bool is_cut_short;
} replay;

static bool take_thread(ir_replayer *self, const stream_thread *identity, takt_error *error) {
    if (!(self->thread = engine_thread(self->engine, identity))) return fail_memory(error);
    self->registers = core_registers(self->thread->core);
    return true;
}

static bool start(replay *all, const char *path, takt_error *error) {
    ir_replayer *self = &all->replayer;
    const takt_machine *machine = self->machine;
    ir_program *program = &self->trace.program;
    if (!ir_trace_open(&self->trace, path, true, error)) return false;
    bool is_whole = self->trace.is_whole_program;
    if (is_whole ? !(all->outside = machine_code_open(self->trace.machine_trace, program, error))
                 : !(all->own_code = code_store_create()) && !fail_memory(error))
        return false;
    code_store *code = is_whole ? all->outside->trace->code : all->own_code;
    self->tallies = arena_array(&self->memory, instruction_tally, program->value_count);
    self->loops = arena_array(&self->memory, loop_tally, program->loops.count + 1);
    if (self->memory.failed) return fail_memory(error);
    policy_set policies = policies_of(machine);
    if (!policies_check_untimed(&policies, "`takt ir`", error) ||
        !(self->engine = engine_create(
              machine, code,
              &(engine_options){.seed = all->options->seed, .has_accelerators = true}, error)) ||
        !(self->code = ir_lower(program, is_whole, &self->engine->plans, code, error)))
        return false;
    if (!all->options->is_plain) start_accelerators(self);
    if (self->has_failed) return *error = self->failure, false;
    bool needs_edges = self->accelerator_count > 0 || all->options->observe;
    /* A whole program's addresses cannot move, since its machine code uses them as traced. */
    ir_builder_options building = {needs_edges ? machine->ir.window : PLAIN_WINDOW, needs_edges,
                                   is_whole ? LAYOUT_TRACED : machine->ir.layout,
                                   all->options->seed};
    return ir_builder_init(&self->builder, &self->trace, &building, error) &&
           (is_whole ||
            take_thread(self, &(stream_thread){.program = self->trace.function}, error));
}

/* ---- One window ---- */

static void warm_caches(ir_replayer *self) {
    const ir_window *window = &self->builder.window;
    bool is_first = window->first_number == 0;
    if (!window->count || !self->machine->ir.warm || !(is_first || window->touches.count)) return;
    core_count_memory_in(self->thread->core, NULL);
    for (size_t i = 0; i < window->touches.count; i++)
        warm_line(self, window->touches.items[i] / 2 * IR_LINE, window->touches.items[i] % 2);
    if (is_first) warm_frames(self);
    takt_counts uncounted[TAKT_STRUCTURE_COUNT] = {0};
    history_collect_counts(self->thread->history, uncounted);
    history_collect_statistics(self->thread->history, 0, POLICY_PLACES, NULL);
}

typedef struct {
    const takt_ir_loop *loop;
    tick_t since;
} region_clock;

ALWAYS_INLINE void charge_region(ir_replayer *self, region_clock *clock, const takt_ir_loop *next) {
    tick_t now = core_retired_at(self->thread->core);
    self->loops[region_of(self, clock->loop)].ticks += now - clock->since;
    *clock = (region_clock){next, now};
}

/* An inserted node belongs to no instruction, and so to the region at hand. */
ALWAYS_INLINE void enter_region_of(ir_replayer *self, region_clock *clock, const ir_node *node) {
    const ir_group *group = node->group;
    if (group && group->member_count == 0) return;
    const takt_ir_loop *loop = (group ? group->members[0] : &node->view)->instruction->loop;
    if (UNLIKELY(loop != clock->loop)) charge_region(self, clock, loop);
}

static void run_nodes(ir_replayer *self) {
    ir_window *window = &self->builder.window;
    core_count_memory_in(self->thread->core, &self->thread->memory);
    core_begin_steps(self->thread->core);
    region_clock clock = {NULL, core_retired_at(self->thread->core)};
    for (uint32_t i = 0; self->order.count == 0 && i < window->count; i++) {
        enter_region_of(self, &clock, &window->nodes[i]);
        run_on_core(self, &window->nodes[i]);
    }
    for (size_t i = 0; i < self->order.count && !self->has_failed; i++) {
        ir_node *node = self->order.items[i];
        enter_region_of(self, &clock, node);
        if (node->group)
            execute_group(self, node->group);
        else if (node->view.is_taken)
            node->time = inputs_ready(node, 0);
        else
            run_on_core(self, node);
    }
    charge_region(self, &clock, NULL);
    core_counts_add(&self->thread->timed, core_end_steps(self->thread->core));
    history_collect_counts(self->thread->history, self->engine->counts);
    history_collect_statistics(self->thread->history, 0, POLICY_PLACES, &self->engine->statistics);
    self->thread->instructions += window->count;
}

static void tally_nodes(ir_replayer *self) {
    const ir_window *window = &self->builder.window;
    ir_results *results = self->results;
    for (const ir_node *node = window->nodes; node < window->nodes + window->count; node++) {
        instruction_tally *tally = &self->tallies[node->view.instruction->id];
        tally->executions++;
        tally->followed += node->target != NULL;
        for (uint32_t i = 0; i < node->view.access_count; i++)
            if (node->view.accesses[i].size)
                ++*(node->view.accesses[i].is_store ? &results->stores : &results->loads);
    }
    results->nodes += window->count;
}

static void verify(ir_replayer *self) {
    const ir_window *window = &self->builder.window;
    ir_results *results = self->results;
    if (!window->has_digest) return;
    results->is_verified &=
        ir_verifier_matches(&self->verifier, &self->builder.layout, window->digest);
    if (results->is_verified) results->first_wrong_node = results->nodes;
}

static bool run_outside(replay *all, takt_error *error) {
    ir_replayer *self = &all->replayer;
    uint64_t before = all->outside->instructions;
    if (!machine_code_run(all->outside, self->engine, false, &all->options->progress, error) ||
        !take_thread(self, &all->outside->batch.thread, error))
        return false;
    if (all->outside->instructions == before) return true;
    self->fetching = self->expected = NULL;
    const ir_window *window = &self->builder.window;
    const ir_value *call = window->resumed;
    if (call && window->count && window->nodes[window->count - 1].view.instruction == &call->view)
        take_result(self, &window->nodes[window->count - 1]);
    const ir_fetch_block *caller = call ? self->code[call->view.id].block : NULL;
    self->branch_target = caller ? caller->end : 0;
    return true;
}

static bool run_window(replay *all, takt_error *error) {
    ir_replayer *self = &all->replayer;
    const ir_window *window = &self->builder.window;
    const ir_replay_options *options = all->options;
    if (!ir_builder_next(&self->builder, error)) return false;
    if (window->count && !self->thread)
        return fail(error, "%s: its events are out of order", self->trace.path);
    if (self->accelerator_count) transform_window(self);
    all->is_cut_short = !self->has_failed && options->observe &&
                        !options->observe(options->observer_context, window);
    tick_t before = self->thread ? self->thread->timed.ticks : 0;
    if (window->count && !self->has_failed) {
        warm_caches(self);
        run_nodes(self);
    }
    if (self->transfers.failed) return fail_memory(error);
    if (self->has_failed) return *error = self->failure, false;
    tally_nodes(self);
    verify(self);
    /* Machine code that runs between calls is not the function's. */
    bool is_inside = window->count > 0;
    if (window->switches && !run_outside(all, error)) return false;
    if (is_inside) all->function_ticks += self->thread->timed.ticks - before;
    return progress_tell(&options->progress, "nodes", self->results->nodes, 0, error);
}

/* ---- The whole of it ---- */

static bool run(replay *all, const char *path, takt_error *error) {
    ir_replayer *self = &all->replayer;
    double started = wall_seconds();
    if (!start(all, path, error)) return false;
    do
        if (!run_window(all, error)) return false;
    while (!self->builder.window.is_last && !all->is_cut_short);
    if (all->outside && !all->is_cut_short &&
        !machine_code_run(all->outside, self->engine, true, &all->options->progress, error))
        return false;
    if (!collect_results(self, error)) return false;
    ir_results *results = self->results;
    results->function_cycles =
        all->outside ? cycle_from(all->function_ticks) : results->run->cycles;
    results->run->wall_seconds = wall_seconds() - started;
    return true;
}

ir_results *ir_replay_once(const takt_machine *machine, const char *path,
                           const ir_replay_options *options, const bool *stays_on_core,
                           takt_error *error) {
    replay *all = calloc(1, sizeof *all);
    ir_results *results = calloc(1, sizeof *results);
    bool ok = (all && results) || fail_memory(error);
    if (ok) {
        ir_replayer *self = &all->replayer;
        all->options = options;
        self->machine = machine;
        self->results = results;
        self->stays_on_core = stays_on_core;
        results->is_verified = true;
        ok = run(all, path, error);
        engine_destroy(self->engine);
        machine_code_close(all->outside);
        code_store_destroy(all->own_code);
        ir_builder_free(&self->builder);
        ir_trace_close(&self->trace);
        free(self->order.items);
        free(self->waiting.items);
        free(self->lines.items);
        free(self->transfers.list.items);
        arena_free(&self->memory);
    }
    free(all);
    if (!ok) ir_results_free(results);
    return ok ? results : NULL;
}
