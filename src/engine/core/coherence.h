/* Keeps the threads' L1Ds and L2s coherent, by MESI.
 *
 * A line's state is kept beside it, in each cache that has it. The directory only says which caches
 * may have a line, as a snoop filter does, and those are then asked. So a silent eviction needs no
 * message, and the directory's size changes no result. */
#ifndef TAKT_ENGINE_CORE_COHERENCE_H
#define TAKT_ENGINE_CORE_COHERENCE_H

#include "engine/core/private_caches.h"

/* A zeroed one is empty. */
typedef struct directory {
    ARRAY_OF(private_caches *) members; /* NULL where one has left */
    /* By a hash of the line: bit n is set if a member whose number is n modulo 64 may have it. */
    ARRAY_OF(uint64_t) sharers;
    size_t additions; /* since the bits were last made afresh */
} directory;

/* False when memory runs out. */
bool directory_join(directory *self, private_caches *caches);
void directory_leave(private_caches *caches);
void directory_free(directory *self);

/* The rest are for caches that have a directory. */

/* Times a miss of the L2, which another core or else the uncore serves. */
line_arrival coherence_read(private_caches *self, const transfer *line, cycle_t start);
/* The same with no timing. */
void coherence_warm(private_caches *self, const transfer *line);
/* Makes the line in this slot of the L1D writable. Returns when; 0 if that takes no time. */
cycle_t coherence_own(private_caches *self, uint32_t slot, cycle_t start);
/* These two pass a line's state on, from the L2 to an L1 and back. */
void coherence_fill_l1(private_caches *self, const transfer *line);
void coherence_write_l2(private_caches *self, const transfer *line);

#endif
