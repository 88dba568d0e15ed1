/* Predictions against timings, by the metrics of BHive and DiffTune. */
#ifndef TAKT_METHODS_BLOCK_ACCURACY_H
#define TAKT_METHODS_BLOCK_ACCURACY_H

#include "methods/block/list.h"

typedef struct {
    double predicted, measured;
} timing_pair;

/* Kendall's tau-b, which allows for ties. It reorders `pairs`. NAN if either side is all ties, or
 * memory runs out. */
double kendall_tau(timing_pair *pairs, size_t count);

typedef struct {
    const char *name;
    size_t blocks;
    double error; /* the mean of |predicted - measured| / measured, in per cent */
    double tau;
} accuracy_group;

typedef ARRAY_OF(accuracy_group) accuracy_groups;

/* Of the rows that have both a timing and a prediction. */
typedef struct {
    accuracy_group overall;
    accuracy_groups applications, kinds; /* by name; in the order of block_kind */
    ARRAY_OF(const block_row *) worst_first;
} block_accuracy;

/* In per cent; negative if the prediction is too low. */
double block_row_error(const block_row *row);

/* Fills a zeroed `accuracy`, which points into the list. False when memory runs out. */
bool accuracy_of(const block_list *list, block_accuracy *accuracy);
void accuracy_free(block_accuracy *accuracy);

#endif
