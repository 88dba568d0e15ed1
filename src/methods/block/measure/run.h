/* One timed run of unrolled code, from known registers. Only the child process calls this. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_RUN_H
#define TAKT_METHODS_BLOCK_MEASURE_RUN_H

#include "base/compiler.h"

/* What every register and every word of memory holds at the start, as in BHive: an address that
 * can be mapped, even when it is scaled or added to itself. */
#define MEASURE_FILL 0x12345600

/* As fxrstor reads it. */
typedef struct {
    _Alignas(16) uint16_t x87_control;
    uint16_t x87_status;
    uint8_t x87_in_use, x87_last_operation[19];
    uint32_t mxcsr, mxcsr_mask;
    uint64_t x87_registers[16], vector_registers[32], reserved[12];
} vector_state;

enum { TIME_STAMP_COUNTER = -1 };

/* Which registers the host has. measure_run's assembly knows these numbers. */
typedef enum { HAS_SSE = 0, HAS_AVX = 1, HAS_AVX512 = 2 } vector_level;

/* Jumps to `entry`, and returns the ticks until the code jumps to measure_run_exit. `counter` is
 * rdpmc's number for one, or TIME_STAMP_COUNTER. */
uint32_t measure_run(uintptr_t entry, const vector_state *vectors, int counter, vector_level level);
void measure_run_exit(void);

/* Entries for measure_run that say what state the core is in. They are loops, so that they leave
 * the block's code in the caches. The chains are dependent additions, of a cycle each. The
 * multiplies take at least as long as the long chain, and check it. The probe is no-ops, which run
 * slower whenever another thread shares the core. */
void measure_long_chain(void);
void measure_short_chain(void);
void measure_multiplies(void);
void measure_probe(void);

enum { MEASURE_CHAIN_DIFFERENCE = 1600 }; /* cycles */

#endif
