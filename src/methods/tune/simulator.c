#include "methods/tune/simulator.h"

#include <stdlib.h>

#include "base/parallel.h"

void simulator_begin(simulator *self, const char *unit, uint64_t total) {
    self->unit = unit;
    self->done = 0;
    self->total = total;
}

static bool goes_on(const simulator *self, uint64_t done) {
    const work_progress *progress = &self->progress;
    return !progress->update || !progress->update(progress->context, self->unit, done, self->total);
}

bool simulator_advance(simulator *self, uint64_t done, takt_error *error) {
    return goes_on(self, self->done += done) || fail(error, "stopped");
}

typedef struct {
    const simulator *simulator;
    const trial_list *trials;
    float *cycles;
    size_t share;
    atomic_bool has_failed;
    takt_error *error;
} shared_run;

static bool run_share(void *context, size_t index) {
    shared_run *run = context;
    size_t first = index * run->share, end = min_u64(first + run->share, run->trials->count);
    takt_error error;
    if (run->simulator->run(run->simulator, run->trials, first, end, run->cycles, &error))
        return true;
    if (!atomic_exchange(&run->has_failed, true)) *run->error = error;
    return false;
}

static bool watch_shares(void *context, size_t done) {
    const shared_run *run = context;
    return goes_on(run->simulator, run->simulator->done + done * run->share);
}

bool simulator_run(simulator *self, const trial_list *trials, float *cycles, takt_error *error) {
    size_t even = divide_up(trials->count, self->jobs ? self->jobs : processor_count());
    shared_run run = {.simulator = self, .trials = trials, .cycles = cycles, .error = error};
    run.share = min_u64(max_u64(even, self->least_share), self->most_share);
    parallel_loop loop = {.count = divide_up(trials->count, run.share),
                          .jobs = self->jobs,
                          .context = &run,
                          .work = run_share,
                          .watch = watch_shares};
    bool ok = parallel_for(&loop);
    self->simulations += trials->count;
    return simulator_advance(self, trials->count, error) &&
           (ok || (!run.has_failed && fail(error, "stopped")));
}

void trial_copy_rows(const tune_block *block, const param_row *table, param_row *values) {
    for (uint32_t i = 0; i < block->row_count; i++) values[i] = table[block->rows[i]];
}

typedef struct {
    const block_set *set;
    const param_row *table;
} judged_table;

static const tune_block *make_judged(const void *context, size_t index, param_row *values) {
    const judged_table *judged = context;
    trial_copy_rows(&judged->set->items[index], judged->table, values);
    return &judged->set->items[index];
}

bool simulator_judge(simulator *self, const block_set *set, const param_row *table, float *cycles,
                     double *mean_error, takt_error *error) {
    float *spare = cycles ? NULL : calloc(set->count, sizeof *spare);
    if (!cycles && !(cycles = spare)) return fail_memory(error);
    trial_list trials = {make_judged, &(judged_table){set, table}, set->count};
    bool ok = simulator_run(self, &trials, cycles, error);
    *mean_error = 0;
    for (size_t i = 0; ok && i < set->count; i++)
        *mean_error += 100 * relative_error(cycles[i], set->items[i].measured) / (double)set->count;
    free(spare);
    return ok;
}
