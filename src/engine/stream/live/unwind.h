/* Finds a thread's calls in a copy of its registers and its stack, as a debugger does: by the
 * unwinding tables of its files, or else by frame pointers. */
#ifndef TAKT_ENGINE_STREAM_LIVE_UNWIND_H
#define TAKT_ENGINE_STREAM_LIVE_UNWIND_H

#include "engine/stream/call_stack.h"
#include "engine/stream/live/ring.h"
#include "engine/stream/symbols/symbols.h"

typedef struct {
    code_mapping range;
    symbol_module *module;
} mapped_module;

/* Start from zeros. */
typedef struct {
    ARRAY_OF(mapped_module) mappings;
    ARRAY_OF(uint64_t) words; /* the registers, and then the stack from its pointer up */
} stack_snapshot;

/* It stops where the snapshot ends, or stops making sense. False when memory runs out. */
bool unwind(const stack_snapshot *snapshot, symbols *names, int pid, call_stack *calls,
            takt_error *error);

#endif
