/* Makes the results of a run's samples stand for the whole run. */
#include "engine/sim/owned_results.h"
#include "engine/sim/profile.h"

static void scale_counts(owned_results *owned, double factor) {
    takt_results *results = &owned->results;
    uint64_t *const totals[] = {&results->uops,
                                &results->dram_reads,
                                &results->dram_writes,
                                &results->dram_row_hits,
                                &results->dram_prefetch_reads,
                                &results->back_invalidations,
                                &results->unlisted_instructions};
    owned->growth *= factor;
    for (size_t i = 0; i < COUNT_OF(totals); i++) *totals[i] = weighted(*totals[i], factor);
    for (unsigned i = 0; i < TAKT_STRUCTURE_COUNT; i++) {
        takt_counts scaled = {0};
        add_counts(&scaled, &results->counts[i], factor);
        results->counts[i] = scaled;
    }
    for (unsigned level = 0; level < CACHE_LEVELS; level++) {
        takt_prefetch_counts scaled = {0};
        add_prefetches(&scaled, &results->prefetches[level], factor);
        results->prefetches[level] = scaled;
    }
    for (size_t i = 0; i < owned->functions.count; i++) {
        takt_function_results *function = owned->functions.items[i];
        function->instructions = weighted(function->instructions, factor);
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            function->causes[cause] *= factor;
    }
    for (size_t i = 0; i < owned->unlisted.count; i++)
        owned->unlisted.items[i]->executions =
            weighted(owned->unlisted.items[i]->executions, factor);
    if (results->profile) profile_scale(results->profile, factor);
}

static double cpi_or(const takt_thread_results *thread, double otherwise) {
    return thread->instructions ? (double)thread->cycles / (double)thread->instructions : otherwise;
}

double results_scale_up(takt_results *results, const thread_total *totals, size_t count) {
    owned_results *owned = (owned_results *)results;
    takt_thread_results all = {0};
    double instructions = 0, by_own_cpi = 0;
    for (size_t i = 0; owned && i < count; i++) {
        if (totals[i].instructions == 0) continue;
        const takt_thread_results *thread = results_find_thread(owned, &totals[i].identity);
        if (!thread) return owned->has_failed = true;
        all.instructions += thread->instructions;
        all.cycles += thread->cycles;
        instructions += (double)totals[i].instructions;
    }
    if (all.instructions == 0) return 1;
    /* The samples stand for the run as a whole. Each thread's own only divide its cycles up. */
    double mean_cpi = cpi_or(&all, 0);
    for (size_t i = 0; i < count; i++)
        if (totals[i].instructions)
            by_own_cpi +=
                (double)totals[i].instructions * cpi_or(owned->threads.items[i], mean_cpi);
    for (size_t i = 0; i < count; i++) {
        if (totals[i].instructions == 0) continue;
        takt_thread_results *thread = owned->threads.items[i];
        thread->cycles = weighted(totals[i].instructions,
                                  cpi_or(thread, mean_cpi) * mean_cpi * instructions / by_own_cpi);
        thread->instructions = totals[i].instructions;
    }
    scale_counts(owned, instructions / (double)all.instructions);
    return instructions / (double)all.instructions;
}

double results_remove_misses(takt_results *results, double share) {
    owned_results *owned = (owned_results *)results;
    if (share == 0) return 0;
    double removed = 0, cycles = 0;
    for (size_t i = 0; i < owned->functions.count; i++) {
        double *causes = owned->functions.items[i]->causes;
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) cycles += causes[cause];
        removed += share * causes[TAKT_CAUSE_DRAM];
        causes[TAKT_CAUSE_DRAM] *= 1 - share;
    }
    for (size_t i = 0; removed > 0 && i < owned->threads.capacity; i++) {
        takt_thread_results *thread = owned->threads.items[i];
        if (thread) thread->cycles = weighted(thread->cycles, 1 - removed / cycles);
    }
    takt_counts *last_cache =
        &results->counts[results->counts[TAKT_L3].accesses ? TAKT_L3 : TAKT_L2];
    uint64_t *const counts[] = {&last_cache->misses, &results->dram_reads, &results->dram_row_hits};
    for (size_t i = 0; i < COUNT_OF(counts); i++) *counts[i] = weighted(*counts[i], 1 - share);
    if (results->profile) profile_scale_cause(results->profile, TAKT_CAUSE_DRAM, 1 - share);
    return removed;
}
