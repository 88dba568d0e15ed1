/* What is tuned. A table of parameters is a row of knobs for the machine's keys, and one for each
 * form of the training blocks. */
#ifndef TAKT_METHODS_TUNE_SPACE_H
#define TAKT_METHODS_TUNE_SPACE_H

#include "engine/machine/keys.h"
#include "engine/machine/table.h"
#include "methods/tune/corpus.h"
#include "methods/tune/knob.h"

enum { MAX_KNOBS = 24 };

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
    FORM_KNOBS
} form_knob;

typedef struct {
    uint32_t values[MAX_KNOBS];
} knob_row;

typedef struct {
    knob knobs[MAX_KNOBS];
    unsigned count, width; /* the second counts features */
} row_shape;

typedef struct {
    const takt_machine *machine;
    const corpus *blocks;
    bool starts_at_random;
    row_shape key_shape, form_shape;
    const machine_key *keys[MAX_KNOBS];
    const instruction_table *table; /* the machine's, or NULL if none of it is left */

    size_t row_count;
    knob_row *own;   /* the simulator's values before any tuning */
    knob_row *start; /* the same, or random ones */
    knob_row *prior; /* what tuning pulls towards: `own`, or else the plainest line */
    arena memory;
} tune_space;

/* `names` is a list of a form's parameters and the machine's keys, with commas between. */
bool space_choose(tune_space *self, const takt_machine *machine, const char *names,
                  bool starts_at_random, takt_error *error);
/* Then this fills `own` from the machine. False when memory runs out. */
bool space_add_rows(tune_space *self, const corpus *blocks);
/* Last, this makes `start` and `prior`. */
void space_start(tune_space *self, uint64_t seed);
void space_free(tune_space *self);

static inline const row_shape *shape_of(const tune_space *self, uint32_t row) {
    return row == KEYS_ROW ? &self->key_shape : &self->form_shape;
}

/* The tuned knobs of `values` get random values; or, each by this chance, ones nearby. */
void row_sample(const tune_space *self, uint32_t row, knob_row *values, uint64_t *random);
void row_nudge(const tune_space *self, uint32_t row, knob_row *values, double chance,
               uint64_t *random);

/* Knobs that have no effect go back to the prior, so that equal lines are equal rows. A line that
 * started as the machine's keeps what no instruction can lose: its one uop, and its one cycle. */
void row_tidy(const tune_space *self, uint32_t row, knob_row *values);
bool rows_equal(const knob_row *a, const knob_row *b);
/* From the prior. */
double row_distance(const tune_space *self, uint32_t row, const knob_row *values);

/* Of the tuned knobs, in their order. */
void row_encode(const tune_space *self, uint32_t row, const knob_row *values, float *features);
void row_decode(const tune_space *self, uint32_t row, const float *features, knob_row *values);

#endif
