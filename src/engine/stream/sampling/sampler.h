/* Samples a stream that has every block. The tracer does this itself, and far more quickly, but it
 * cannot find a region, and QEMU cannot sample at all. */
#ifndef TAKT_ENGINE_STREAM_SAMPLING_SAMPLER_H
#define TAKT_ENGINE_STREAM_SAMPLING_SAMPLER_H

#include "engine/stream/sampling/schedule.h"
#include "engine/stream/selection.h"

typedef struct sampler sampler;

/* It passes what it keeps to `consume`. NULL when memory runs out. */
sampler *sampler_create(const sampling_plan *plan, uint64_t seed, const code_store *code,
                        span_consumer *consume, void *context);
void sampler_destroy(sampler *self);

bool sampler_feed(sampler *self, const stream_span *span, takt_error *error);
/* Passes on the gaps that it still holds. */
bool sampler_finish(sampler *self, takt_error *error);

#endif
