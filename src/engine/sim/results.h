/* Turns engines' counts into results, which share no memory with them. */
#ifndef TAKT_ENGINE_SIM_RESULTS_H
#define TAKT_ENGINE_SIM_RESULTS_H

#include "engine/sim/engine.h"

/* The engine must be drained. NULL when memory runs out. */
takt_results *results_collect(const engine *from);

/* The same for a run in parts: add each drained engine in the order of the run, then finish.
 * `weight` multiplies all that it counted. A lack of memory shows only at the finish, as NULL. */
takt_results *results_start(const takt_machine *machine);
void results_add(takt_results *results, const engine *from, double weight);

/* The same for one core of a mix, whose thread also gets results of its own. */
void results_add_core(takt_results *results, const engine *from, const stream_thread *identity);
/* After the finish: each core's cycles when it runs alone. */
void results_set_alone(takt_results *results, const uint64_t *cycles);

/* That were counted. `thread` may be NULL. */
uint64_t results_cycles_of(const simulated_thread *thread);

typedef struct {
    stream_thread identity;
    uint64_t instructions;
} thread_total;

/* Before the finish: scales all that was added so that it comes to these exact counts, and returns
 * the factor. A thread that nothing was added of gets the mean CPI. */
double results_scale_up(takt_results *results, const thread_total *totals, size_t count);

/* Before the finish: takes out this share of the misses to DRAM, and of the cycles that waited for
 * them. Returns those cycles. */
double results_remove_misses(takt_results *results, double share);

/* `instructions` is their true number, where weights only come near it; or 0. */
takt_results *results_finish(takt_results *results, uint64_t instructions);

static inline uint64_t timely_prefetches(const takt_results *results, takt_structure cache) {
    uint64_t useful = results->counts[cache].useful_prefetches;
    return useful - min_u64(results->prefetches[cache].late, useful);
}

static inline double spinning_seconds(const takt_results *results) {
    double cycles = 0;
    for (size_t i = 0; i < results->thread_count; i++)
        cycles += (double)results->threads[i]->activities[TAKT_SPINNING];
    return cycles > 0 ? cycles / (results->ghz * 1e9) : 0;
}

/* Before the finish: the thread of that index, or NULL if none of it was counted. */
takt_thread_results *results_thread(takt_results *results, size_t index);

/* NULL if none of it was counted. */
takt_function_results *results_function(takt_results *results, const code_function *function);

/* The same after the finish, but one that is missing is added, with no cycles of its own. */
takt_function_results *results_add_caller(takt_results *results, const code_function *function);

/* Zeroed memory that lives as long as the results; NULL when there is none. */
void *results_allocate(takt_results *results, size_t size);
/* A copy that lives as long as the results; NULL when memory runs out. */
const char *results_keep(takt_results *results, const char *string);

/* Adds one of the results' notes, if there is room. */
PRINTF_LIKE(2) void results_note(takt_results *results, const char *format, ...);
/* `kind` must outlive the results. */
PRINTF_LIKE(4)
void results_caveat(takt_results *results, const char *kind, uint64_t count, const char *format,
                    ...);

#endif
