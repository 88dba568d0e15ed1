/* Reads a sweep over the number of cores as a speed-up curve, and finds what holds it down. */
#ifndef TAKT_METHODS_EXPLORE_SCALING_H
#define TAKT_METHODS_EXPLORE_SCALING_H

#include "methods/explore/sweep.h"

#define SCALING_RESPONSE "elapsed_seconds"

/* Where the cores' time goes, beyond what the fewest cores of the sweep needed. */
typedef enum {
    LOSS_IDLE,
    LOSS_SPINNING,
    LOSS_COHERENCE,
    LOSS_MEMORY,
    LOSS_EXTRA_WORK,
    LOSS_KINDS
} scaling_loss;

typedef struct {
    double cores, speedup, efficiency; /* the last is 1 for a speed-up as great as that in cores */
    double losses[LOSS_KINDS];         /* as shares of the cores' time */
    scaling_loss largest;
} scaling_point;

bool sweep_varies_cores(const sweep *self);
/* Whether the cores are its only axis, the elapsed time its response, and all its runs done. */
bool sweep_is_scaling(const sweep *self);
scaling_point sweep_scaling_at(const sweep *self, size_t row, size_t workload_index);

#endif
