/* The space of parameters that is tuned. A table has one row of parameters for the machine's keys,
 * and one for each instruction form in the training blocks. */
#ifndef TAKT_METHODS_TUNE_SPACE_H
#define TAKT_METHODS_TUNE_SPACE_H

#include "engine/machine/keys.h"
#include "engine/machine/table.h"
#include "methods/tune/corpus.h"
#include "methods/tune/param.h"

enum { MAX_PARAMS = 24 };

typedef enum {
    FORM_UOPS,
    FORM_EXTRA,
    FORM_LATENCY,
    FORM_LATE,
    FORM_LATE_INPUT,
    FORM_PORTS,      /* of the first uop */
    FORM_SIDE_PORTS, /* of the others */
    FORM_BUSY,
    FORM_UNFUSED,
    FORM_COMPLEX,
    FORM_MERGES,
    FORM_PARAMS
} form_param;

typedef struct {
    uint32_t values[MAX_PARAMS];
} param_row;

typedef struct {
    param params[MAX_PARAMS];
    unsigned count, width; /* the second counts features */
} row_shape;

typedef struct {
    const takt_machine *machine;
    const corpus *blocks;
    bool starts_at_random;
    bool is_of_mca; /* its values need not be believable as the hardware's */
    row_shape key_shape, form_shape;
    const machine_key *keys[MAX_PARAMS];
    const instruction_table *table; /* the machine's, or NULL if none of it is left */

    size_t row_count;
    param_row *own;   /* the simulator's values before any tuning */
    param_row *start; /* the same, or random ones */
    param_row *prior; /* the penalty's centre: `own`, or one uop of one cycle if random */
    arena memory;
} tune_space;

/* A space is built in three calls. The first chooses the parameters from `names`, which is the
 * comma-separated list that --params takes. */
bool space_choose(tune_space *self, const takt_machine *machine, const char *names,
                  bool starts_at_random, takt_error *error);
/* The second fills in `own` from the machine. False when memory runs out. */
bool space_add_rows(tune_space *self, const corpus *blocks);
/* The third fills in `start` and `prior`. */
void space_start(tune_space *self, uint64_t seed);
void space_free(tune_space *self);

static inline const row_shape *shape_of(const tune_space *self, uint32_t row) {
    return row == KEYS_ROW ? &self->key_shape : &self->form_shape;
}

/* row_sample gives each tuned parameter a random value. row_perturb moves each to a nearby value,
 * with the probability `chance`. */
void row_sample(const tune_space *self, uint32_t row, param_row *values, uint64_t *random);
void row_perturb(const tune_space *self, uint32_t row, param_row *values, double chance,
                 uint64_t *random);

/* Resets parameters that have no effect to the prior, such as the ports of a form with no uops. Two
 * rows are then equal if their timing is. Unless the start is random, a form of the engine that had
 * a uop or a latency keeps at least one uop or one cycle. */
void row_normalize(const tune_space *self, uint32_t row, param_row *values);
bool rows_equal(const param_row *a, const param_row *b);
/* The sum of the parameters' distances from the prior. */
double row_distance(const tune_space *self, uint32_t row, const param_row *values);

/* These convert between the tuned parameters and the surrogate's features. */
void row_encode(const tune_space *self, uint32_t row, const param_row *values, float *features);
void row_decode(const tune_space *self, uint32_t row, const float *features, param_row *values);

#endif
