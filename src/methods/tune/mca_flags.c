#include "methods/tune/mca_flags.h"

#include <math.h>

enum { JUDGING_BLOCKS = 1500 };

/* llvm-mca counts a load and its operation as two uops where the hardware fuses them. A limit on
 * the decoders, which counts instructions, and a wider dispatch make up for that. */
static const mca_flags widths[] = {{.dispatch = 4},
                                   {.dispatch = 5},
                                   {.dispatch = 6},
                                   {.decoders = 4},
                                   {.decoders = 4, .dispatch = 5},
                                   {.decoders = 4, .dispatch = 6},
                                   {.decoders = 5, .dispatch = 6},
                                   {.decoders = 6, .dispatch = 8}};

/* Its cycles include filling the pipeline once, which weighs less over more iterations. */
enum { MANY_ITERATIONS = 500 };

typedef struct {
    simulator black_box;
    const param_row *table;
    block_set blocks;
    mca_flags best;
    double least_error;
} flag_search;

static bool try_flags(flag_search *self, mca_flags flags, takt_error *error) {
    const double least_gain = 0.1;
    double found;
    self->black_box.flags = flags;
    if (!simulator_judge(&self->black_box, &self->blocks, self->table, NULL, &found, error))
        return false;
    if (found < self->least_error - least_gain) {
        self->best = flags;
        self->least_error = found;
    }
    return true;
}

bool mca_choose_flags(const simulator *black_box, const param_row *table, mca_advice *advice,
                      takt_error *error) {
    const tune_space *space = black_box->space;
    flag_search self = {*black_box, table, space->blocks->sets[SET_TRAINING], {0}, INFINITY};
    self.blocks.count = min_u64(self.blocks.count, JUDGING_BLOCKS);
    bool ok = try_flags(&self, (mca_flags){0}, error);
    for (size_t i = 0; ok && i < COUNT_OF(widths); i++) ok = try_flags(&self, widths[i], error);
    mca_flags longer = self.best;
    longer.iterations = MANY_ITERATIONS;
    if (!ok || !try_flags(&self, longer, error)) return false;
    self.black_box.flags = self.best;
    mca_flags_format(self.best, advice->words);
    const block_set *test = &space->blocks->sets[SET_TEST];
    return simulator_judge(&self.black_box, test, space->start, NULL, &advice->untuned, error) &&
           simulator_judge(&self.black_box, test, table, NULL, &advice->tuned, error);
}
