/* Rows that share no block are searched together, in a wave, so that the simulator gets large
 * batches. Each row's candidates are narrowed down in heats, as in successive halving: every heat
 * runs more of the row's blocks, and keeps fewer candidates. */
#include "methods/tune/search.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"

static const struct {
    size_t blocks, survivors;
} heats[] = {{12, SIZE_MAX}, {64, 8}, {512, 3}, {SIZE_MAX, 1}};

typedef struct {
    uint32_t row;
    param_row values;
    double distance;      /* from the prior, less the present row's */
    double gain, squares; /* the sums of each block's fall in error, and of its square */
    double merit;
} candidate;

typedef struct {
    const candidate *tried; /* NULL for the table as it is */
    uint32_t block;
} search_trial;

typedef struct {
    const search_plan *plan;
    simulator *black_box;
    const tune_space *space;
    const block_set *blocks;
    param_row *table;
    bool *is_settled, *is_visited;  /* by row */
    bool *is_taken;                 /* by block, in this wave */
    float *cycles;                  /* by block, under the table */
    ARRAY_OF(candidate) candidates; /* a row's are together */
    ARRAY_OF(search_trial) trials;
    ARRAY_OF(float) results;
    row_list found;
    arena memory;
} search;

static const table_row *row_at(const search *self, uint32_t row) {
    return self->space->blocks->rows.items[row];
}

static bool take_blocks(search *self, uint32_t row) {
    const table_row *wanted = row_at(self, row);
    for (size_t i = 0; i < wanted->blocks.count; i++)
        if (self->is_taken[wanted->blocks.items[i]]) return false;
    for (size_t i = 0; i < wanted->blocks.count; i++)
        self->is_taken[wanted->blocks.items[i]] = true;
    return true;
}

static bool is_mostly_too_fast(const search *self, uint32_t row) {
    const double margin = 1.25;
    const table_row *of = row_at(self, row);
    size_t too_fast = 0;
    for (size_t i = 0; i < of->blocks.count; i++) {
        uint32_t block = of->blocks.items[i];
        too_fast += self->cycles[block] * margin < self->blocks->items[block].measured;
    }
    return 2 * too_fast > of->blocks.count;
}

/* Collects the next wave's candidates. If there are none, the pass is over. False when memory runs
 * out. */
static bool gather_wave(search *self) {
    memset(self->is_taken, 0, self->blocks->count);
    self->candidates.count = 0;
    for (uint32_t row = 0; row < self->space->row_count; row++) {
        if (self->is_visited[row] || self->is_settled[row]) continue;
        bool is_free = !self->plan->is_held[row] && shape_of(self->space, row)->width > 0;
        if (is_free && !take_blocks(self, row)) continue;
        self->is_visited[row] = self->is_settled[row] = true;
        self->found.count = 0;
        if (is_free &&
            !search_candidates(self->space, self->table, row, is_mostly_too_fast(self, row),
                               self->plan->seed, &self->found))
            return false;
        double distance = row_distance(self->space, row, &self->table[row]);
        for (size_t i = 0; i < self->found.count; i++) {
            const param_row *values = &self->found.items[i];
            candidate entry = {.row = row, .values = *values};
            entry.distance = row_distance(self->space, row, values) - distance;
            if (!array_push(&self->candidates, entry)) return false;
        }
    }
    return true;
}

static const tune_block *make_trial(const void *context, size_t index, param_row *values) {
    const search *self = context;
    const search_trial *trial = &self->trials.items[index];
    const tune_block *block = &self->blocks->items[trial->block];
    trial_copy_rows(block, self->table, values);
    for (uint32_t i = 0; trial->tried && i < block->row_count; i++)
        if (block->rows[i] == trial->tried->row) values[i] = trial->tried->values;
    return block;
}

/* Each pass starts a row's blocks at another place. */
static bool add_trials(search *self, const candidate *tried, uint32_t row, size_t first,
                       size_t end) {
    const table_row *of = row_at(self, row);
    size_t count = of->blocks.count, start = hash_mix(self->plan->seed) % count;
    for (size_t i = first; i < min_u64(end, count); i++)
        if (!array_push(&self->trials,
                        (search_trial){tried, of->blocks.items[(start + i) % count]}))
            return false;
    return true;
}

static bool run_trials(search *self, takt_error *error) {
    return (array_reserve(&self->results, self->trials.count) || fail_memory(error)) &&
           simulator_run(self->black_box, &(trial_list){make_trial, self, self->trials.count},
                         self->results.items, error);
}

/* A candidate's merit is its gain, scaled up to all the row's blocks, less its penalty. A move away
 * from the prior must also exceed the gain's uncertainty. A move back towards it may be given the
 * benefit of that uncertainty instead. */
static double merit_of(const search *self, const candidate *each, size_t blocks_run) {
    size_t blocks = row_at(self, each->row)->blocks.count;
    double scale = (double)blocks / (double)min_u64(blocks_run, blocks);
    double uncertainty = self->plan->standard_errors * sqrt(scale * each->squares);
    double merit = scale * each->gain - self->plan->pull * each->distance;
    if (each->distance >= 0) return merit - uncertainty;
    return self->plan->undoes_uncertain ? merit + uncertainty : merit;
}

/* True if the blocks that are still to run could hardly make up for the loss so far. */
static bool is_hopeless(const search *self, const candidate *each, size_t blocks_run) {
    const double standard_errors = 1.5;
    double scale = fmax((double)row_at(self, each->row)->blocks.count / (double)blocks_run, 1);
    /* A change that none of these blocks felt may still matter to a few of the others. */
    if (each->squares == 0 && blocks_run == heats[0].blocks) return false;
    return each->merit + standard_errors * sqrt(scale * (scale - 1) * each->squares) < 0;
}

static int by_row_and_merit(const void *left, const void *right) {
    const candidate *a = left, *b = right;
    if (a->row != b->row) return a->row < b->row ? -1 : 1;
    if (a->merit != b->merit) return a->merit > b->merit ? -1 : 1;
    return memcmp(&a->values, &b->values, sizeof a->values);
}

static bool run_heat(search *self, size_t heat, takt_error *error) {
    candidate *candidates = self->candidates.items;
    self->trials.count = 0;
    for (size_t i = 0; i < self->candidates.count; i++)
        if (!add_trials(self, &candidates[i], candidates[i].row, heat ? heats[heat - 1].blocks : 0,
                        heats[heat].blocks))
            return fail_memory(error);
    if (!run_trials(self, error)) return false;
    for (size_t i = 0; i < self->trials.count; i++) {
        const search_trial *trial = &self->trials.items[i];
        double measured = self->blocks->items[trial->block].measured;
        double gain = relative_error(self->cycles[trial->block], measured) -
                      relative_error(self->results.items[i], measured);
        candidates[trial->tried - candidates].gain += gain;
        candidates[trial->tried - candidates].squares += gain * gain;
    }
    for (size_t i = 0; i < self->candidates.count; i++)
        candidates[i].merit = merit_of(self, &candidates[i], heats[heat].blocks);
    qsort(candidates, self->candidates.count, sizeof *candidates, by_row_and_merit);
    size_t kept = 0;
    for (size_t i = 0, rank = 0; i < self->candidates.count; i++) {
        if (is_hopeless(self, &candidates[i], heats[heat].blocks)) continue;
        rank = kept > 0 && candidates[kept - 1].row == candidates[i].row ? rank + 1 : 0;
        if (rank < heats[heat].survivors) candidates[kept++] = candidates[i];
    }
    self->candidates.count = kept;
    return true;
}

static bool adopt_winners(search *self, takt_error *error) {
    const double least_merit = 1e-4;
    self->trials.count = 0;
    for (size_t i = 0; i < self->candidates.count; i++) {
        const candidate *winner = &self->candidates.items[i];
        if (winner->merit < least_merit) continue;
        self->table[winner->row] = winner->values;
        self->is_settled[winner->row] = false;
        if (!add_trials(self, NULL, winner->row, 0, SIZE_MAX)) return fail_memory(error);
    }
    if (!run_trials(self, error)) return false;
    for (size_t i = 0; i < self->trials.count; i++) {
        uint32_t index = self->trials.items[i].block;
        const tune_block *block = &self->blocks->items[index];
        self->cycles[index] = self->results.items[i];
        for (uint32_t k = 0; k < block->row_count; k++) self->is_settled[block->rows[k]] = false;
    }
    return true;
}

bool search_pass(const search_plan *plan, simulator *black_box, param_row *table, bool *is_settled,
                 takt_error *error) {
    search self = {.plan = plan, .black_box = black_box, .space = black_box->space};
    self.table = table;
    self.is_settled = is_settled;
    self.blocks = &self.space->blocks->sets[SET_TRAINING];
    self.is_visited = arena_array(&self.memory, bool, self.space->row_count);
    self.is_taken = arena_array(&self.memory, bool, self.blocks->count);
    self.cycles = arena_array(&self.memory, float, self.blocks->count);
    double mean_error;
    bool ok = (!self.memory.failed || fail_memory(error)) &&
              simulator_judge(black_box, self.blocks, table, self.cycles, &mean_error, error);
    while (ok && (ok = gather_wave(&self) || fail_memory(error)) && self.candidates.count > 0) {
        for (size_t heat = 0; ok && heat < COUNT_OF(heats); heat++)
            ok = run_heat(&self, heat, error);
        ok = ok && adopt_winners(&self, error);
    }
    free(self.candidates.items);
    free(self.trials.items);
    free(self.results.items);
    free(self.found.items);
    arena_free(&self.memory);
    return ok;
}
