/* Sweeps: every combination of some values, or each resource on its own, for every workload. */
#ifndef TAKT_METHODS_EXPLORE_SWEEP_H
#define TAKT_METHODS_EXPLORE_SWEEP_H

#include "methods/lab/lab.h"

enum { MAX_AXES = 16, MAX_SWEEP_RUNS = 100000 };

typedef struct {
    const char *name;
    const machine_key *key; /* NULL for a command's name */
    ARRAY_OF(const char *) values;
} sweep_axis;

/* One configuration. */
typedef struct {
    const char *const *labels; /* in a grid, its value on each axis */
    setting_list settings;
    const lab_run *runs; /* one for each workload */
    double mean;         /* NAN if a run failed */
} sweep_row;

enum { SCALE_COUNT = 3 };
extern const double resource_scales[SCALE_COUNT];

typedef struct {
    const char *name;
    const char *value;        /* as the machine has it; of the first key, if there are several */
    size_t rows[SCALE_COUNT]; /* 0 where the machine cannot be so */
    /* Against the machine as it is, as a share; above 0 is better. NAN where there is no row. */
    double gains[SCALE_COUNT];
    double best_gain, best_scale; /* 0 and 1 if no scale helps */
    double criticality;           /* the response's whole range, as a share of the machine's own */
} resource;

typedef struct {
    sweep_axis axes[MAX_AXES]; /* the last changes fastest */
    size_t axis_count;
    /* For criticality, in place of axes: by falling gain. The first row is then the machine itself.
     */
    ARRAY_OF(resource) resources;
    ARRAY_OF(sweep_row) rows;
    lab *place;
    arena memory;
} sweep;

/* Both plan a zeroed sweep, and refuse what is wrong with no run. */

/* Each of `axes` is KEY=VALUES; see docs/sweep.md. */
bool sweep_plan_grid(sweep *self, const char *const *axes, size_t count, const job_target *on,
                     takt_error *error);
/* Of the given keys; with none, of the usual resources. */
bool sweep_plan_criticality(sweep *self, const char *const *keys, size_t count,
                            const takt_machine *machine, takt_error *error);

/* `place` must outlive it. */
bool sweep_run(sweep *self, lab *place, takt_error *error);
void sweep_free(sweep *self);

/* The last part of sweep_run. */
void sweep_rank_resources(sweep *self);

#endif
