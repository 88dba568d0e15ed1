#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "engine/sim/results.h"
#include "methods/ir/lower/plan.h"
#include "methods/ir/replay/replayer.h"

enum { MAX_STATISTICS = 256 };

void add_statistic(ir_replayer *self, const char *name, uint64_t amount) {
    ir_results *results = self->results;
    for (size_t i = 0; i < results->statistics.count; i++) {
        if (strcmp(results->statistics.items[i].name, name) != 0) continue;
        results->statistics.items[i].count += amount;
        return;
    }
    ir_statistic made = {arena_string(&results->memory, name), amount};
    if (results->statistics.count == MAX_STATISTICS)
        replayer_refuse(self, NULL, "the accelerator has over %d statistics, the limit",
                        MAX_STATISTICS);
    else if (!made.name || !array_push(&results->statistics, made))
        replayer_refuse(self, NULL, "out of memory");
}

uint64_t ir_statistic_of(const ir_results *results, const char *name) {
    for (size_t i = 0; i < results->statistics.count; i++)
        if (strcmp(results->statistics.items[i].name, name) == 0)
            return results->statistics.items[i].count;
    return 0;
}

static const char *commonest_reason(const ir_replayer *self, const ir_loop *loop) {
    const loop_tally *tally = &self->loops[loop->view.id];
    unsigned best = 0;
    for (unsigned i = 1; i < KEPT_REASONS; i++)
        if (tally->reasons[i].iterations > tally->reasons[best].iterations) best = i;
    return tally->reasons[best].text;
}

static bool add_loop(ir_replayer *self, const ir_loop *loop) {
    ir_results *results = self->results;
    ir_loop_result made = {.depth = loop->depth,
                           .iterations =
                               self->tallies[ir_terminator(loop->header)->view.id].executions};
    for (uint32_t id = loop->view.first; id < loop->view.end; id++) {
        made.nodes += self->tallies[id].executions;
        made.covered += self->tallies[id].covered;
    }
    if (made.nodes == 0) return true;
    const char *reason = commonest_reason(self, loop);
    if (self->stays_on_core && self->stays_on_core[loop->view.id])
        reason = "it runs faster on the core";
    /* A call into a library ends a window, so no accelerator may have seen a whole iteration. */
    if (!reason && !made.covered && self->accelerator_count && loop->view.has_calls)
        reason = "it calls a function";
    made.function = arena_string(&results->memory, loop->header->function->name);
    made.place = arena_string(&results->memory, loop->place);
    made.reason = reason ? arena_string(&results->memory, reason) : NULL;
    return array_push(&results->loops, made);
}

static bool is_estimated(const ir_replayer *self, const ir_value *value) {
    if (value->call == CALL_ASSEMBLY || value->call == CALL_OPAQUE || value->call == CALL_OTHER ||
        self->code[value->view.id].is_guessed)
        return true;
    return !self->trace.is_whole_program && value->view.op == TAKT_IR_CALL &&
           ir_leaves_trace(value) && !is_inline_sqrt(value);
}

static bool add_untraced(ir_replayer *self, const ir_value *value) {
    ir_results *results = self->results;
    const instruction_tally *tally = &self->tallies[value->view.id];
    uint64_t calls = tally->executions - tally->followed;
    if (calls == 0 || !is_estimated(self, value)) return true;
    for (size_t i = 0; i < results->untraced.count; i++) {
        if (strcmp(results->untraced.items[i].name, value->view.opcode) != 0) continue;
        results->untraced.items[i].calls += calls;
        return true;
    }
    return array_push(
        &results->untraced,
        (ir_untraced){arena_string(&results->memory, value->view.opcode), value->call, calls});
}

static const char *name_accelerators(ir_replayer *self) {
    const char *names = NULL;
    for (unsigned i = 0; i < self->accelerator_count; i++)
        names = arena_printf(&self->results->memory, "%s%s%s", names ? names : "", i ? "," : "",
                             self->accelerators[i].hooks->name);
    return names;
}

static bool add_regions(ir_replayer *self) {
    const ir_program *program = &self->trace.program;
    size_t outside = region_of(self, NULL);
    if (!array_reserve(&self->results->regions, outside + 1)) return false;
    self->results->regions.count = outside + 1;
    ir_offload_region *regions = self->results->regions.items;
    for (size_t i = 0; i <= outside; i++) regions[i] = (ir_offload_region){.parent = outside};
    for (uint32_t id = 0; id < program->value_count; id++) {
        const takt_ir_loop *loop = program->values[id]->view.loop;
        if (loop) regions[loop->id].parent = region_of(self, loop->parent);
        regions[region_of(self, loop)].is_covered |= self->tallies[id].covered > 0;
    }
    for (size_t i = 0; i <= outside; i++) {
        regions[outside].ticks += self->loops[i].ticks;
        for (size_t outer = i; outer != outside; outer = regions[outer].parent)
            regions[outer].ticks += self->loops[i].ticks;
    }
    return true;
}

static void count_operations(const ir_replayer *self, operation_counts *counts) {
    const ir_program *program = &self->trace.program;
    for (uint32_t id = 0; id < program->value_count; id++) {
        const takt_ir_instruction *insn = &program->values[id]->view;
        const instruction_tally *tally = &self->tallies[id];
        counts->accelerated_nodes += (double)tally->covered;
        if (insn->is_free || !(takt_ir_computes(insn->op) || insn->op == TAKT_IR_BRANCH)) continue;
        operation_kind kind = takt_ir_is_floating(insn->op) || insn->lanes > 1 ? VECTOR_OPERATIONS
                              : insn->op == TAKT_IR_MULTIPLY || insn->op == TAKT_IR_DIVIDE
                                  ? MULTIPLICATIONS
                                  : INT_OPERATIONS;
        counts->accelerated[kind] += (double)tally->covered;
        counts->on_core[kind] += (double)(tally->executions - tally->covered);
    }
}

bool collect_results(ir_replayer *self, takt_error *error) {
    ir_results *results = self->results;
    const ir_program *program = &self->trace.program;
    results->function = arena_string(&results->memory, self->trace.function);
    results->accelerator = name_accelerators(self);
    results->is_whole_program = self->trace.is_whole_program;
    results->calls = self->builder.ending.calls;
    results->other_threads_calls = self->builder.ending.other_threads_calls;
    results->exit_status = self->builder.exit_status;
    results->is_verified &= self->verifier.count == 0;
    count_operations(self, &self->engine->stepped);
    bool ok = (results->run = results_collect(self->engine)) && add_regions(self);
    for (uint32_t id = 0; ok && id < program->value_count; id++) {
        const ir_value *value = program->values[id];
        const ir_loop *loop = value->block->loop;
        results->covered += self->tallies[id].covered;
        ok = add_untraced(self, value) && (!loop || loop->view.first != id || add_loop(self, loop));
    }
    return (ok && !results->memory.failed) || fail_memory(error);
}

bool ir_results_check(const ir_results *results, takt_error *error) {
    return results->is_verified ||
           fail(error,
                "the replay's stores do not leave memory as the real run did, from node %" PRIu64
                " on; another thread, a signal handler or a second mapping may have written to the "
                "same bytes",
                results->first_wrong_node);
}

void ir_results_free(ir_results *results) {
    if (!results) return;
    takt_results_free(results->run);
    free(results->loops.items);
    free(results->regions.items);
    free(results->statistics.items);
    free(results->untraced.items);
    arena_free(&results->memory);
    free(results);
}
