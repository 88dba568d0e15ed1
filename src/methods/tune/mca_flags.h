/* Chooses llvm-mca's own flags, such as its dispatch width, for a table of tuned latencies. They
 * come last and leave the table as it is, so the table also serves those who do not pass them. */
#ifndef TAKT_METHODS_TUNE_MCA_FLAGS_H
#define TAKT_METHODS_TUNE_MCA_FLAGS_H

#include "methods/tune/simulator.h"

typedef struct {
    char words[TAKT_VALUE_SIZE]; /* for llvm-mca's command line; empty if none gains */
    double untuned, tuned;       /* the test errors with them, in per cent */
} mca_advice;

bool mca_choose_flags(const simulator *black_box, const param_row *table, mca_advice *advice,
                      takt_error *error);

#endif
