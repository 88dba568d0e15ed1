/* With --whole-program, untraced code runs from a trace of its machine code, which takes turns with
 * the datagraph on one engine. The blocks of the traced functions and of the tracer itself are
 * skipped. */
#ifndef TAKT_METHODS_IR_REPLAY_MACHINE_CODE_H
#define TAKT_METHODS_IR_REPLAY_MACHINE_CODE_H

#include "base/progress.h"
#include "engine/sim/engine.h"
#include "engine/stream/trace/reader.h"
#include "methods/ir/program/program.h"

typedef struct {
    trace_reader *trace;
    const ir_program *program;
    ARRAY_OF(uint8_t) kinds; /* by block id; 0 until it is known */
    uint64_t instructions;
    uint32_t block_at, address_at;
    bool has_batch;
    stream_batch batch;
} machine_code;

machine_code *machine_code_open(const char *path, const ir_program *program, takt_error *error);
void machine_code_close(machine_code *self);

/* Runs machine code until control passes to the datagraph, in the thread of `batch`. With `to_end`,
 * it runs until the trace ends. */
bool machine_code_run(machine_code *self, engine *target, bool to_end,
                      const work_progress *progress, takt_error *error);

#endif
