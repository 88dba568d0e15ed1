/* Reads an IR trace: its program, and its events as numbers and bytes. */
#ifndef TAKT_METHODS_IR_GRAPH_TRACE_H
#define TAKT_METHODS_IR_GRAPH_TRACE_H

#include <limits.h>

#include "methods/ir/program/program.h"
#include "methods/ir/tracer/file.h"

typedef struct {
    const char *path, *function;
    bool is_whole_program;
    char machine_trace[PATH_MAX]; /* a scratch copy of a whole program's, if it was asked for */
    ir_program program;

    const uint8_t *next, *end;
    /* Once this is set, reads return zeros, so a caller needs to check it only now and then. */
    bool has_failed;
    takt_error failure;
    ir_file file;
    llvm *api;
} ir_trace;

/* Errors name the file. Close it even after a failure. */
bool ir_trace_open(ir_trace *self, const char *path, bool wants_machine_trace, takt_error *error);
void ir_trace_close(ir_trace *self);

/* After the last event: the program's exit status. */
int ir_trace_finish(ir_trace *self);
PRINTF_LIKE(2) void ir_trace_refuse(ir_trace *self, const char *format, ...);

void ir_trace_bytes(ir_trace *self, void *to, size_t size);
uint64_t ir_trace_long_number(ir_trace *self);

ALWAYS_INLINE uint64_t ir_trace_number(ir_trace *self) {
    return LIKELY(self->next < self->end && *self->next < 0x80) ? *self->next++
                                                                : ir_trace_long_number(self);
}

ALWAYS_INLINE uint64_t ir_trace_address(ir_trace *self, uint64_t *last) {
    uint64_t zigzag = ir_trace_number(self);
    return *last += zigzag >> 1 ^ -(zigzag & 1);
}

#endif
