/* Simulates a sampled stream, and scales its samples up to the whole run. */
#ifndef TAKT_ENGINE_SIM_SAMPLED_RUN_H
#define TAKT_ENGINE_SIM_SAMPLED_RUN_H

#include "engine/sim/engine.h"

typedef struct sampled_run sampled_run;

/* NULL when memory runs out. */
sampled_run *sampled_run_create(engine *target);
void sampled_run_destroy(sampled_run *self);

/* A span_consumer. */
bool sampled_run_feed(void *run, const stream_span *span, takt_error *error);

/* The engine must be drained. The results are exact if the stream had no gap. `wanted_error` is the
 * half-width that the interval should have, in percent, or 0. NULL when memory runs out. */
takt_results *sampled_run_finish(sampled_run *self, double wanted_error);

#endif
