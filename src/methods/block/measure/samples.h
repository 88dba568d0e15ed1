/* From noisy times to cycles. The worst noise is another hardware thread on the same core, which
 * a virtual machine cannot see, and which comes and goes within microseconds. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_SAMPLES_H
#define TAKT_METHODS_BLOCK_MEASURE_SAMPLES_H

#include "base/compiler.h"

/* A sample times all of these back to back, so that they run at the same frequency and load. */
typedef enum {
    LONG_BLOCK,
    SHORT_BLOCK,
    PROBE,
    LONG_CHAIN,
    SHORT_CHAIN,
    MULTIPLIES,
    RUN_KINDS
} run_kind;

enum {
    MAX_SAMPLES = 256,
    MIN_QUIET_SAMPLES = 32,
    /* A sample is quiet if it ends a run of this many fast probes. One is not enough, since a busy
       sibling thread lets a few run fast whenever it waits for memory. */
    QUIET_PROBES = 10,
    PROBE_BINS = 1024
};

typedef struct {
    unsigned count;
    uint32_t ticks[MAX_SAMPLES][RUN_KINDS];
} sample_series;

/* Every probe so far, by its time as a share of the long chain's. Starts zeroed. */
typedef struct {
    uint64_t bins[PROBE_BINS], count;
} probe_history;

/* A slowed chain would make the block and the probe both look fast. */
ALWAYS_INLINE bool chain_was_undisturbed(const uint32_t ticks[RUN_KINDS]) {
    return ticks[LONG_CHAIN] <= 1.05 * ticks[MULTIPLIES];
}

ALWAYS_INLINE bool looks_quiet(const uint32_t ticks[RUN_KINDS], double quiet_limit) {
    return chain_was_undisturbed(ticks) && ticks[PROBE] <= quiet_limit * ticks[LONG_CHAIN];
}

void probes_learn(probe_history *history, const sample_series *series);
/* The longest time, as a share of the long chain's, that a probe takes when it has the core to
 * itself. It is 0 before the first probe. */
double probes_quiet_limit(const probe_history *history);

/* How many cycles more the long run takes than the short. False if too few samples are quiet. */
bool samples_difference(const sample_series *series, double quiet_limit, bool ticks_are_cycles,
                        double *cycles);

#endif
