/* The black-box search that tuning is compared with. As in OpenTuner (Ansel and others, 2014), it
 * sees only each whole table's error, and a bandit picks the way to propose the next table. */
#ifndef TAKT_METHODS_TUNE_BASELINE_H
#define TAKT_METHODS_TUNE_BASELINE_H

#include "methods/tune/simulator.h"

enum { BASELINE_TECHNIQUES = 8 };

/* A zeroed one has not started. */
typedef struct {
    uint64_t tables;
    double best_error;
    double uses[BASELINE_TECHNIQUES], wins[BASELINE_TECHNIQUES]; /* recent ones count most */
} baseline_search;

/* Tries one more table on the training blocks, and copies it to `best` if its error is lower. */
bool baseline_step(baseline_search *self, simulator *black_box, uint64_t seed, param_row *best,
                   takt_error *error);

#endif
