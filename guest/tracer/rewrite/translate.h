/* Copies a block into the cache, with the instructions that count, watch or trace it. */
#ifndef TAKT_TRACER_REWRITE_TRANSLATE_H
#define TAKT_TRACER_REWRITE_TRANSLATE_H

#include "rewrite/cache.h"

/* The cache must not be full. The block's id in the ring is its index in the cache. */
translation *translate(code_cache *cache, scanned_block *scanned, run_mode mode);

#endif
