#include "methods/ir/replay/machine_code.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "methods/ir/tracer/compile.h"

enum { BLOCK_RUNS = 1, BLOCK_IS_LEFT_OUT, BLOCK_SWITCHES };

machine_code *machine_code_open(const char *path, const ir_program *program, takt_error *error) {
    machine_code *self = calloc(1, sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    self->program = program;
    if ((self->trace = trace_open(path, error))) return self;
    free(self);
    return NULL;
}

void machine_code_close(machine_code *self) {
    if (!self) return;
    trace_close(self->trace);
    free(self->kinds.items);
    free(self);
}

static uint8_t classify(const machine_code *self, const code_block *block) {
    static const char tracer[] = "takt_ir_";
    const code_function *function = block->place.function;
    if (!ends_with(function->module, "/" IR_PROGRAM_NAME)) return BLOCK_RUNS;
    if (strcmp(function->name, "takt_ir_switch") == 0 && block->place.starts_function)
        return BLOCK_SWITCHES;
    if (strncmp(function->name, tracer, strlen(tracer)) == 0) return BLOCK_IS_LEFT_OUT;
    const ir_program *program = self->program;
    llvm_ref known = program->api->GetNamedFunction(program->module, function->name);
    return known && ir_program_find(program, known) ? BLOCK_IS_LEFT_OUT : BLOCK_RUNS;
}

/* Takes the next blocks that are all of one kind, and simulates them unless that kind is
 * skipped. */
static bool take_blocks(machine_code *self, engine *target, uint8_t *kind, takt_error *error) {
    const stream_batch *batch = &self->batch;
    stream_span span = {.thread = batch->thread,
                        .mode = SPAN_COUNTED,
                        .blocks = batch->blocks + self->block_at,
                        .addresses = batch->addresses + self->address_at};
    for (*kind = 0; self->block_at < batch->block_count && *kind != BLOCK_SWITCHES;
         self->block_at++) {
        const code_block *block = code_block_at(self->trace->code, batch->blocks[self->block_at]);
        if (!array_reserve(&self->kinds, (size_t)block->id + 1)) return fail_memory(error);
        uint8_t *own = &self->kinds.items[block->id];
        if (!*own) *own = classify(self, block);
        if (*kind && *own != *kind) break;
        *kind = *own;
        self->address_at += block->access_count;
        if (*kind != BLOCK_RUNS) continue;
        span.block_count++;
        self->instructions += block_instruction_count(block);
    }
    self->has_batch = self->block_at < batch->block_count || *kind == BLOCK_SWITCHES;
    span.thread_ends = batch->thread_ends && !self->has_batch;
    return !(span.block_count || span.thread_ends) || engine_feed(target, &span, error);
}

bool machine_code_run(machine_code *self, engine *target, bool to_end,
                      const work_progress *progress, takt_error *error) {
    static const char disagreement[] = "the machine code and the datagraph are out of step";
    for (uint8_t kind = 0; kind != BLOCK_SWITCHES;) {
        if (!self->has_batch) {
            stream_status status = self->trace->base.next(&self->trace->base, &self->batch, error);
            if (status == STREAM_END)
                return to_end ||
                       fail(error, "%s; was the program stripped of its symbols?", disagreement);
            if (status == STREAM_FAILED ||
                !progress_tell(progress, "instructions", self->instructions, 0, error))
                return false;
            self->block_at = self->address_at = 0;
            if (status == STREAM_IDLE) continue;
        }
        if (!take_blocks(self, target, &kind, error)) return false;
    }
    engine_drain(target);
    return !to_end || fail(error, "%s", disagreement);
}
