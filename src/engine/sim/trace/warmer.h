/* Fills the large caches with what the skipped chunks of a trace would have left in them. Each
 * chunk of a takt trace lists the lines that it touches. Touching each line once, in the order of
 * last use, leaves an LRU cache much as running the chunks would. The idea is that of Barr, Pan,
 * Zhang and Asanovic's memory timestamp record (2005). */
#ifndef TAKT_ENGINE_SIM_TRACE_WARMER_H
#define TAKT_ENGINE_SIM_TRACE_WARMER_H

#include "engine/sim/engine.h"
#include "engine/stream/trace/reader.h"

typedef struct warmer warmer;

/* From now on the warmer is told of each chunk that `trace` skips. NULL when memory runs out. */
warmer *warmer_create(trace_reader *trace, engine *target);
void warmer_destroy(warmer *self);

/* Like engine_feed, but first touches the lines that the span's thread used in the skipped
 * chunks. */
bool warmer_feed(warmer *self, const stream_span *span, takt_error *error);

#endif
