/* A pointer chase visits a ring of addresses, its nodes, by dependent loads or by jumps. Each visit
 * starts only when the last has ended, so its whole latency shows. Every cache and TLB is measured
 * this way. */
#ifndef TAKT_METHODS_DIAGNOSE_CHASE_H
#define TAKT_METHODS_DIAGNOSE_CHASE_H

#include "methods/diagnose/trial.h"

typedef enum { DATA_SIDE, CODE_SIDE } chase_side;

typedef struct {
    chase_side side;
    /* Offsets in the code or data region, at least 4 bytes apart. A chase of code has its loop at
     * the first node. */
    ARRAY_OF(uint32_t) nodes;
    /* Each node of code runs through this many bytes of no-ops, which soon overflow a uop cache. */
    unsigned padding;
    bool needs_small_pages, failed;
} chase;

void chase_add(chase *self, uint64_t offset);
/* Adds `count` nodes, `stride` bytes apart. */
void chase_add_strided(chase *self, unsigned count, uint64_t stride, uint64_t first);
/* Shuffles the nodes, so that no prefetcher can follow them. The first node stays first. With
 * `keeps_pages_together` the chase stays within a few pages at a time, which avoids TLB misses. */
void chase_shuffle(chase *self, uint64_t seed, bool keeps_pages_together);
/* Moves each node to another line of its page, so that the nodes spread over a cache's sets. */
void chase_stagger(chase *self, unsigned line);

/* Returns the cycles per node in the steady state, and frees the nodes. */
timing chase_time(trial *self, chase *path);
/* Like chase_time, minus the time of the same chase when staggered. Both touch the same pages, so
 * the TLB's cost cancels and only that of the cache's conflict misses is left. */
timing chase_conflict_time(trial *self, chase *path, unsigned line);

/* ---- Cold lines, which miss in every cache because they have never been touched ---- */

enum { COLD_SLOTS = 8, COLD_SLOT_SIZE = PROBE_PAGE / COLD_SLOTS };

/* Returns an offset in a page. Offsets go up and down by turns, so that no prefetcher sees a
 * stream. */
uint32_t cold_slot(unsigned turn);
/* The address of the `index`th cold line. The first 128 lie in 16 pages. */
uint32_t cold_line(unsigned index);
/* Links `count` cold lines into a list: line `first`, `first + step` and so on. Returns the address
 * of the first. */
uint32_t cold_chain(probe *program, unsigned first, unsigned step, unsigned count);
/* The load-to-use latency of a cold line. */
timing cold_latency(trial *self);

#endif
