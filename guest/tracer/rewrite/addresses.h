/* The addresses that translated code cannot work out with a lea: see `indexing`. */
#ifndef TAKT_TRACER_REWRITE_ADDRESSES_H
#define TAKT_TRACER_REWRITE_ADDRESSES_H

#include "rewrite/cache.h"

/* Writes those of the instruction that `way_out`, an EXIT_ADDRESSES, stands before. */
void write_indexed_addresses(code_cache *cache, const cache_exit *way_out);

#endif
