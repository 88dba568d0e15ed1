/* Sweeps: every combination of some values, or each resource on its own, for every workload. */
#ifndef TAKT_METHODS_EXPLORE_SWEEP_H
#define TAKT_METHODS_EXPLORE_SWEEP_H

#include "methods/explore/front.h"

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
    /* With a baseline: the same configuration with the baseline's values, and its runs. */
    setting_list base_settings;
    const lab_run *base_runs;
} sweep_row;

enum { SCALE_COUNT = 3 };
extern const double resource_scales[SCALE_COUNT];

typedef struct {
    const char *name;
    const char *value;        /* as the machine has it; of the first key, if there are several */
    size_t rows[SCALE_COUNT]; /* the row for each scale; 0 if that machine would be invalid */
    /* The speed-up over the base machine, minus 1. It is NAN for a scale that has no row. */
    double gains[SCALE_COUNT];
    double best_gain, best_scale; /* 0 and 1 if no scale helps */
    double criticality;           /* the response's range, as a share of its base value */
} resource;

typedef struct {
    sweep_axis axes[MAX_AXES]; /* the last changes fastest */
    size_t axis_count;
    sweep_axis baseline[MAX_AXES]; /* each has one value */
    size_t baseline_count;
    bool has_chosen_responses; /* so they are shown beside a baseline too */
    own_key_list own_keys;
    design_space designs; /* empty unless front_is_wanted */
    /* A criticality sweep has resources, sorted by falling gain, and no axes. Its first row is the
     * base machine. */
    ARRAY_OF(resource) resources;
    ARRAY_OF(sweep_row) rows;
    lab *lab;
    arena memory;
} sweep;

/* These two fill in a zeroed sweep, and report every mistake that can be found without a run. */

/* Each of `axes` is KEY=VALUES, and each of `baseline` KEY=VALUE; both lists end with NULL. See
 * docs/sweep.md. */
bool sweep_plan_grid(sweep *self, const char *const *axes, const char *const *baseline,
                     const job_target *on, takt_error *error);
/* Plans to scale the given keys; with none, the usual resources. */
bool sweep_plan_criticality(sweep *self, const char *const *keys, size_t count,
                            const takt_machine *machine, takt_error *error);

/* `the_lab` must outlive the sweep. */
bool sweep_run(sweep *self, lab *the_lab, takt_error *error);
void sweep_free(sweep *self);

/* A row's value on an axis, as a table shows it: a plugin goes by its file's name. */
const char *sweep_label(const sweep *self, size_t row, size_t axis);
/* "core.rob=64 l2.size=1MiB". NULL when memory runs out. */
const char *sweep_row_name(const sweep *self, size_t row, arena *memory);

/* The last part of sweep_run. */
void sweep_rank_resources(sweep *self);

#endif
