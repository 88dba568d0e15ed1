/* Compiles, instruments and runs a program, and writes the trace of one of its functions. */
#ifndef TAKT_METHODS_IR_TRACER_RECORD_H
#define TAKT_METHODS_IR_TRACER_RECORD_H

#include "base/progress.h"
#include "methods/ir/tracer/compile.h"
#include "takt/machine.h"

typedef struct {
    ir_sources sources;
    char *const *arguments; /* the program's, ended by NULL */
    /* If this is set, the program runs under QEMU with this machine's CPUID, and its machine code
     * is traced too. If it is NULL, the program runs natively. */
    const takt_machine *whole_program;
    uint64_t seed;
    work_progress progress;
} ir_recording;

typedef struct {
    uint64_t calls, bytes;
    int exit_status;
} ir_recorded;

/* The program has the caller's standard streams. After a failure there is no new file. */
bool ir_record(const ir_recording *what, const char *path, ir_recorded *result, takt_error *error);

#endif
