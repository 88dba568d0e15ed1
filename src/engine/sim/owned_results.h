/* What lies behind a takt_results while it is being added up. */
#ifndef TAKT_ENGINE_SIM_OWNED_RESULTS_H
#define TAKT_ENGINE_SIM_OWNED_RESULTS_H

#include <math.h>

#include "base/map.h"
#include "engine/sim/results.h"
#include "engine/sim/statistics.h"

typedef struct {
    takt_results results;
    arena storage;
    bool has_failed;
    uint32_t dram_line;
    ARRAY_OF(takt_thread_results *) threads; /* by index, with gaps until the finish */
    ARRAY_OF(takt_function_results *) functions;
    ARRAY_OF(takt_unlisted_form *) unlisted;
    ARRAY_OF(takt_caveat *) caveats;
    ARRAY_OF(takt_results *) cores; /* of a mix */
    unmodelled_counts unmodelled;
    kernel_config kernel_costs;
    statistic_totals statistics;
    price_list prices;
    operation_counts operations;
    takt_part parts[PROCESSOR_PARTS];
    double growth; /* by which results_scale_up has multiplied the counts */
    map functions_by_name, unlisted_by_form;
} owned_results;

static inline uint64_t weighted(uint64_t count, double weight) {
    return weight == 1 ? count : (uint64_t)llround((double)count * weight);
}

static inline void add_counts(takt_counts *sum, const takt_counts *more, double weight) {
    sum->accesses += weighted(more->accesses, weight);
    sum->misses += weighted(more->misses, weight);
    sum->prefetches += weighted(more->prefetches, weight);
    sum->useful_prefetches += weighted(more->useful_prefetches, weight);
    sum->write_backs += weighted(more->write_backs, weight);
}

static inline void add_prefetches(takt_prefetch_counts *sum, const takt_prefetch_counts *more,
                                  double weight) {
    sum->late += weighted(more->late, weight);
    sum->useless += weighted(more->useless, weight);
    sum->dropped += weighted(more->dropped, weight);
    sum->accesses += weighted(more->accesses, weight);
    sum->misses += weighted(more->misses, weight);
}

/* Adds the thread if it is new. NULL when memory runs out. */
takt_thread_results *results_find_thread(owned_results *owned, const stream_thread *identity);

#endif
