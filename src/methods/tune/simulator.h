/* The simulator that is tuned, as a black box: a block and its parameters in, cycles out. */
#ifndef TAKT_METHODS_TUNE_SIMULATOR_H
#define TAKT_METHODS_TUNE_SIMULATOR_H

#include "base/progress.h"
#include "methods/tune/space.h"

/* Returns the block of trial `index`, and fills in the values of that block's rows. Any thread may
 * call it. */
typedef const tune_block *trial_maker(const void *context, size_t index, param_row *values);

typedef struct {
    trial_maker *make;
    const void *context;
    size_t count;
} trial_list;

/* Of llvm-mca's command line. A zero leaves its own value. */
typedef struct {
    unsigned dispatch, decoders, iterations;
} mca_flags;

void mca_flags_format(mca_flags flags, char words[TAKT_VALUE_SIZE]);

typedef struct simulator simulator;
struct simulator {
    const tune_space *space;
    /* Trials from `first` up to `end`, into the same places of `cycles`; on any thread. */
    bool (*run)(const simulator *self, const trial_list *trials, size_t first, size_t end,
                float *cycles, takt_error *error);
    size_t least_share, most_share;  /* of trials, for one such call */
    const takt_machine *machine;     /* for takt's engine */
    const char *program, *processor; /* for llvm-mca */
    mca_flags flags;

    unsigned jobs;
    work_progress progress;
    const char *unit; /* of the work at hand */
    uint64_t done, total;
    uint64_t simulations;
};

simulator simulator_of_engine(const tune_space *space);
/* It also sets the space's own latencies to llvm-mca's. */
bool simulator_of_mca(simulator *self, tune_space *space, const char *program,
                      const char *processor, takt_error *error);

/* Starts a stretch of work; `total` is 0 if it is not known. */
void simulator_begin(simulator *self, const char *unit, uint64_t total);
/* Counts work that is done. It fails if the work is to stop. */
bool simulator_advance(simulator *self, uint64_t done, takt_error *error);

bool simulator_run(simulator *self, const trial_list *trials, float *cycles, takt_error *error);
/* Simulates every block of `set` with one table, and gives the mean error in per cent. `cycles` may
 * be NULL. */
bool simulator_judge(simulator *self, const block_set *set, const param_row *table, float *cycles,
                     double *mean_error, takt_error *error);

void trial_copy_rows(const tune_block *block, const param_row *table, param_row *values);

static inline double relative_error(double cycles, double measured) {
    return (cycles > measured ? cycles - measured : measured - cycles) / measured;
}

#endif
