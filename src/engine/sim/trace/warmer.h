/* Fills large caches with what the chunks that were passed over would have left in them. Each chunk
 * of a takt trace lists its lines; touching each line once, in the order of its last use, leaves an
 * LRU cache much as running them all would. The idea is that of Barr, Pan, Zhang and Asanovic's
 * memory timestamp record (2005). */
#ifndef TAKT_ENGINE_SIM_TRACE_WARMER_H
#define TAKT_ENGINE_SIM_TRACE_WARMER_H

#include "engine/sim/engine.h"
#include "engine/stream/trace/reader.h"

typedef struct warmer warmer;

/* From now on it hears of what `trace` passes over. NULL when memory runs out. */
warmer *warmer_create(trace_reader *trace, engine *target);
void warmer_destroy(warmer *self);

/* engine_feed, after what the span's thread has missed. */
bool warmer_feed(warmer *self, const stream_span *span, takt_error *error);

#endif
