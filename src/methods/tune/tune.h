/* Infers a simulator's parameters from the timings of whole blocks. See docs/tune.md. */
#ifndef TAKT_METHODS_TUNE_TUNE_H
#define TAKT_METHODS_TUNE_TUNE_H

#include "methods/tune/baseline.h"

enum { MAX_ROUNDS = 32, MAX_PASSES = 64, CURVE_POINTS = 100, TUNE_ENOUGH_BLOCKS = 1000 };

#define USUAL_COUNT UINT64_MAX

/* The settings that affect the result. A count of 0 is chosen to suit the data. */
typedef struct {
    uint64_t seed;
    uint64_t rounds, passes;  /* these may be 0, or USUAL_COUNT */
    uint64_t samples, epochs; /* of the first round */
    uint64_t hidden, layers, batch, steps;
    double pull; /* negative for the usual one */
    uint64_t wants_baseline;
} tune_settings;

typedef struct {
    const char *parameters; /* as space_choose takes them */
    bool starts_at_random;
    const char *const *held; /* patterns, as a shell's, of the forms to leave alone */
    size_t held_count;
    const char *mca_program, *mca_processor; /* NULL for takt's engine */
    tune_settings settings;
    const char *checkpoint; /* NULL for none */
    unsigned jobs;
    work_progress progress;
} tune_options;

typedef enum {
    STAGE_START,
    STAGE_SURROGATE,
    STAGE_SEARCH,
    STAGE_BASELINE,
    STAGE_RESTART
} stage_kind;

typedef struct {
    stage_kind kind;
    uint32_t number;             /* of the round or the pass, from 1 */
    uint64_t simulations;        /* until its end */
    double errors[SETS];         /* by the real simulator, in per cent */
    bool is_dropped;             /* its table was no better than the one before */
    double surrogate_error;      /* on fresh samples of the validation blocks, in per cent */
    double losses[CURVE_POINTS]; /* the surrogate's, over its training */
} tune_stage;

/* How far the work is. With the tables and the surrogate, it is what a checkpoint holds. */
typedef struct {
    uint32_t round, pass;
    bool has_samples;
    uint64_t step, simulations;
    uint32_t stage_count;
    tune_stage stages[1 + MAX_ROUNDS + MAX_PASSES + 2];
    baseline_search baseline;
    double baseline_errors[CURVE_POINTS]; /* on the training blocks, over its budget */
} tune_state;

typedef struct {
    corpus blocks;
    tune_space space;
    simulator black_box;
    tune_settings settings; /* as they were chosen */
    tune_state state;
    param_row *table;
    bool trusts_start; /* the start is not random, so a change must be significant */
    bool is_resumed, replaces_checkpoint;
    bool is_refused; /* the tuned table was worse on the validation blocks: `table` is the start */
    arena memory;
} tuning;

/* `test` may be NULL. The zeroed `self` must not move, and is to be freed even after a failure. */
bool tune(tuning *self, const takt_machine *machine, block_list *training, block_list *test,
          const tune_options *options, takt_error *error);
void tuning_free(tuning *self);

/* The last of the pipeline's own stages whose table was kept. */
const tune_stage *tuning_last_stage(const tuning *self);

#endif
