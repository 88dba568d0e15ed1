/* Times basic blocks on the host processor. docs/measure.md has the method and its limits. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_MEASURE_H
#define TAKT_METHODS_BLOCK_MEASURE_MEASURE_H

#include "methods/block/measure/loop.h"

/* For one thread at a time. */
typedef struct measurer measurer;

typedef struct {
    double time_limit; /* processor seconds after which a block has hung; 0 means 1 */
    double patience;   /* seconds that a block waits for a quiet moment; 0 means 6 */
} measure_options;

/* `options` may be NULL. Fails where the host cannot run blocks in a sandbox. */
measurer *measurer_create(const measure_options *options, takt_error *error);
void measurer_destroy(measurer *meter);

/* "cycle counter" or "time-stamp counter". */
const char *measurer_clock(const measurer *meter);

/* The cycles that one iteration takes when the block is unrolled. A block that cannot be timed
 * leaves the measurer fit for the next. */
bool measure_block(measurer *meter, const uint8_t *bytes, size_t size, double *cycles,
                   takt_error *error);
bool measure_loop(measurer *meter, const counted_loop *loop, double *cycles, takt_error *error);

#endif
