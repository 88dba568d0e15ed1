/* The parts of the memory phase. Each runs the same probes on the host and on the engine, and
 * adjusts keys until both take the same time. */
#ifndef TAKT_METHODS_CALIBRATE_MEMORY_H
#define TAKT_METHODS_CALIBRATE_MEMORY_H

#include "methods/calibrate/calibrate.h"
#include "methods/diagnose/trial.h"

enum { LINE = 64 };

typedef struct {
    calibration *owner;
    subject *host, *engine;
    atomic_bool stop;
    bool was_stopped, ok;
    takt_error *error;
} memory_fit;

trial memory_trial_begin(memory_fit *self, subject *on);
/* Returns the cycles, or NAN if they could not be timed. */
double memory_trial_end(memory_fit *self, const trial *attempt, timing result);

typedef timing chase_timer(trial *self, uint64_t size);

/* Raising a key by a cycle adds `uses` cycles to each operation of its probe. */
typedef struct {
    double uses, least;
} key_effect;

/* Corrects a key by the difference in time. Returns the host's cycles for each operation. */
double fit_cycles(memory_fit *self, const char *key, chase_timer *run, uint64_t size,
                  key_effect effect, const char *what);

/* Gives a key the one of `values`, which are split at spaces, with which the engine comes nearest
 * to the host. The probe runs at each of the `sizes`, which end with 0. */
void fit_choice(memory_fit *self, const char *key, const char *values, chase_timer *run,
                const uint64_t *sizes, const char *what);
#define SIZES(...) ((const uint64_t[]){__VA_ARGS__, 0})

void fit_accesses(memory_fit *self);
void fit_branches(memory_fit *self);
/* `whole_l3` is the L3's size by CPUID. */
void fit_bandwidths(memory_fit *self, uint64_t whole_l3);

#endif
