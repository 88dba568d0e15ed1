/* The child process that runs a block. It only collects times; the parent judges them. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_CHILD_H
#define TAKT_METHODS_BLOCK_MEASURE_CHILD_H

#include <sys/types.h>

#include "methods/block/measure/code.h"
#include "methods/block/measure/samples.h"

/* Far from the program, its libraries, a sanitizer's shadow and whatever a block computes. */
#define MEASURE_CODE_ADDRESS ((uintptr_t)0x3a0000000000 + UNROLLED_OFFSET)

enum { MEASURE_MAX_PAGES = 48 };

typedef struct {
    unrolled_code code;
    bool counts_cycles;
    int cpu;            /* to be pinned to */
    double quiet_limit; /* the slowest probe that counts as quiet, as a share of the long chain */
    double time_limit;
    pid_t parent;
} child_task;

typedef enum {
    CHILD_KILLED,
    CHILD_FINISHED,
    CHILD_FAULTED,
    CHILD_OUT_OF_PAGES,
    CHILD_REFUSED /* the kernel would not set it up */
} child_outcome;

/* In memory that the parent shares. */
typedef struct {
    child_outcome outcome;
    const char *refused; /* what it could not do, with errno in `cause` */
    int signal, cause;   /* after a fault, `cause` is si_code */
    uintptr_t instruction, address;
    sample_series samples;
} child_report;

/* To be called straight after fork. */
_Noreturn void measure_in_child(const child_task *task, child_report *report);

#endif
