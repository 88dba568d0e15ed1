#include "methods/tune/baseline.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"

/* The ways to propose a table. Each row changes with the probability `chance`, to nearby values or
 * to random ones. */
static const struct {
    double chance;
    bool is_near;
} techniques[BASELINE_TECHNIQUES] = {{1, false},  {0.1, false}, {0.02, false}, {1, true},
                                     {0.2, true}, {0.05, true}, {0.01, true},  {0, true}};

/* Picks the technique whose rate of success has the highest upper confidence bound. */
static size_t choose_technique(const baseline_search *self) {
    const double curiosity = 0.1;
    size_t best = 0;
    double best_bound = 0;
    for (size_t i = 0; i < BASELINE_TECHNIQUES; i++) {
        if (self->uses[i] == 0) return i;
        double bound = self->wins[i] / self->uses[i] +
                       curiosity * sqrt(2 * log((double)self->tables) / self->uses[i]);
        best = bound > best_bound ? i : best;
        best_bound = fmax(bound, best_bound);
    }
    return best;
}

static void propose(const tune_space *space, size_t technique, uint64_t random, param_row *table) {
    const double param_chance = 0.3;
    double chance = techniques[technique].chance;
    /* The technique with no chance moves the machine's keys, or else one form. */
    uint32_t only = space->key_shape.width ? KEYS_ROW : random_below(&random, space->row_count);
    for (uint32_t row = 0; row < space->row_count; row++) {
        if (chance == 0 ? row != only : random_fraction(&random) >= chance) continue;
        if (techniques[technique].is_near)
            row_perturb(space, row, &table[row], chance == 0 ? 1 : param_chance, &random);
        else
            row_sample(space, row, &table[row], &random);
    }
}

bool baseline_step(baseline_search *self, simulator *black_box, uint64_t seed, param_row *best,
                   takt_error *error) {
    const double memory = 0.99;
    const tune_space *space = black_box->space;
    size_t size = space->row_count * sizeof *best, technique = choose_technique(self);
    param_row *table = malloc(size);
    if (!table) return fail_memory(error);
    memcpy(table, best, size);
    if (self->tables > 0) propose(space, technique, hash_mix(seed + self->tables), table);
    double mean_error;
    bool ok = simulator_judge(black_box, &space->blocks->sets[SET_TRAINING], table, NULL,
                              &mean_error, error);
    bool wins = ok && (self->tables == 0 || mean_error < self->best_error);
    if (wins) {
        memcpy(best, table, size);
        self->best_error = mean_error;
    }
    for (size_t i = 0; self->tables > 0 && i < BASELINE_TECHNIQUES; i++) {
        self->uses[i] = memory * self->uses[i] + (i == technique);
        self->wins[i] = memory * self->wins[i] + (i == technique && wins);
    }
    self->tables++;
    free(table);
    return ok;
}
