/* Visiting a list of addresses, each after the last has ended, by loads or by jumps. It is what
 * every cache and TLB is measured with. */
#ifndef TAKT_METHODS_DIAGNOSE_ROUTE_H
#define TAKT_METHODS_DIAGNOSE_ROUTE_H

#include "methods/diagnose/trial.h"

typedef enum { DATA_SIDE, CODE_SIDE } route_side;

typedef struct {
    route_side side;
    /* Offsets in the side's field, at least 4 apart. Code keeps its loop at the first. */
    ARRAY_OF(uint32_t) stops;
    /* Bytes of no-ops that each stop of code runs through. They overflow a uop cache at once. */
    unsigned padding;
    bool needs_small_pages, failed;
} route;

void route_add(route *self, uint64_t offset);
/* `count` more stops, `stride` apart. */
void route_add_strided(route *self, unsigned count, uint64_t stride, uint64_t first);
/* So that no prefetcher can follow. It keeps to a few pages at a time, which spares the TLB. The
 * first stop stays first. */
void route_shuffle(route *self, uint64_t seed, bool keeps_pages_together);
/* Moves each stop to another line of its page, so that they share no set of a cache. */
void route_stagger(route *self, unsigned line);

/* Cycles a stop, going round and round. It frees the route. */
timing route_time(trial *self, route *path);
/* The same, less the time of the staggered route: what the cache adds, with no TLB in it. */
timing route_conflict_time(trial *self, route *path, unsigned line);

/* ---- Lines that no cache holds, because the program has never touched them ---- */

enum { COLD_SLOTS = 8, COLD_SLOT_SIZE = PROBE_PAGE / COLD_SLOTS };

/* An offset in a page. Up and down by turns, so that no prefetcher sees a stream. */
uint32_t cold_slot(unsigned turn);
/* The address of the `index`th. The first 128 are in 16 pages. */
uint32_t cold_line(unsigned index);
/* Links `count` lines from `first` on, `step` apart in cold_line's order. Returns its start. */
uint32_t cold_chain(probe *program, unsigned first, unsigned step, unsigned count);
/* Load to use. */
timing cold_latency(trial *self);

#endif
