/* Small loops, timed on a core so roomy that only what a test narrows can hold them up.
 *
 * That core is 16 wide, with 1024 entries in each queue, 8 ALUs, and 4 ports each for branches,
 * loads and stores. Prediction, the L1I and the TLBs are perfect, and memory has no bank conflicts
 * and no limit on bandwidth. Loads take 4 cycles from the L1D, 12 from the L2 and 200 from DRAM. */
#ifndef TAKT_TESTS_SUPPORT_KERNEL_H
#define TAKT_TESTS_SUPPORT_KERNEL_H

#include "support/test.h"
#include "takt/machine.h"
#include "takt/results.h"

typedef struct {
    const char *trace;
    unsigned iterations;   /* that are timed, after as many to warm up */
    uint64_t instructions; /* in them */
} kernel;

/* Both texts are AT&T assembly. Each iteration is `body`, aligned to 64 bytes, then `dec %r15` and
 * `jnz`. At first %rdi points to 256 MiB of zeros, aligned to 2 MiB; the other registers are 0. */
kernel kernel_with_setup(const char *setup, const char *body, unsigned iterations);
kernel kernel_of(const char *body);
/* Follows a circle of `count` pointers that lie `stride` bytes apart. */
kernel chase(unsigned count, unsigned stride);
/* Runs `access` on a new place each time, `stride` bytes on. */
kernel sweep(const char *access, unsigned stride);

/* Figures for one iteration. */
typedef struct {
    double cycles, uops;
    double causes[TAKT_CAUSE_COUNT];
    double misses[TAKT_STRUCTURE_COUNT];
    double dram_reads, dram_writes;
    double late_prefetches, useless_prefetches, dropped_prefetches; /* of the L1D */
} kernel_timing;

/* `settings` are KEY=VALUE words, split at spaces. */
kernel_timing kernel_time(kernel loop, const char *settings);

/* The caller frees the machine. */
takt_machine *kernel_machine(const char *settings);

/* To within 1%, for what the ends of the run add. */
#define assert_cycles(loop, settings, expected)                                                    \
    assert_near(kernel_time((loop), (settings)).cycles, (expected), 0.01 * (expected))

#endif
