/* What a finished tuning has gained, and by which changes. All of it is from the real simulator. */
#ifndef TAKT_METHODS_TUNE_FINDINGS_H
#define TAKT_METHODS_TUNE_FINDINGS_H

#include "methods/block/accuracy.h"
#include "methods/tune/mca_flags.h"
#include "methods/tune/tune.h"

typedef enum { BEFORE, AFTER, MOMENTS } tune_moment;

typedef struct {
    const char *name; /* of a form or a key */
    const char *values[MOMENTS];
    size_t blocks; /* of the training blocks */
    double gain;   /* how far the training error rises if this change alone is undone */
} tune_change;

enum { MOST_SENSITIVITY_POINTS = 12 };

/* The test error as one key moves, with all else as it was before tuning, and after. */
typedef struct {
    const machine_key *key;
    size_t count;
    const char *labels[MOST_SENSITIVITY_POINTS];
    double errors[MOMENTS][MOST_SENSITIVITY_POINTS];
} tune_sensitivity;

typedef struct {
    const tuning *work;
    block_list tested[MOMENTS]; /* copies of the test rows, with their predictions */
    block_accuracy accuracy[MOMENTS];
    ARRAY_OF(tune_change) changes; /* by falling gain */
    ARRAY_OF(tune_sensitivity) sensitivities;
    mca_advice flags; /* if llvm-mca was tuned */
    arena memory;
} tune_findings;

/* The zeroed `self` is to be freed even after a failure. */
bool findings_make(tune_findings *self, tuning *work, takt_error *error);
void findings_free(tune_findings *self);

static inline const param_row *table_at(const tuning *work, tune_moment moment) {
    return moment == BEFORE ? work->space.start : work->table;
}

#endif
