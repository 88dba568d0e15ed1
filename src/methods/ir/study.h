/* Several traces, each replayed plainly and with several accelerators. */
#ifndef TAKT_METHODS_IR_STUDY_H
#define TAKT_METHODS_IR_STUDY_H

#include "methods/ir/replay/replay.h"

enum { SHALLOWEST_CCA = 2, DEEPEST_CCA = 7, STUDY_COLUMNS = 6 };

typedef enum {
    STUDY_ACCELERATORS, /* each that takt ships */
    STUDY_CCA           /* a CCA of each depth, as in section 3.2 of Wang's thesis */
} ir_study_kind;

typedef struct {
    ir_study_kind kind;
    const char *const *names; /* of its traces */
    size_t trace_count;
    ir_task *tasks; /* for each trace: the plain replay, and then each column's */
} ir_study;

/* A key, and its value in one column. */
const char *ir_study_key(ir_study_kind kind);
const char *ir_study_value(ir_study_kind kind, size_t column);

const ir_results *ir_study_plain(const ir_study *self, size_t trace);
const ir_results *ir_study_cell(const ir_study *self, size_t trace, size_t column);

/* If `trace` is `trace_count`, these return the mean over all traces, which is geometric for the
 * speed-up and the energy. */
double ir_study_speedup(const ir_study *self, size_t trace, size_t column);
double ir_study_energy(const ir_study *self, size_t trace,
                       size_t column); /* over the plain core's */
double ir_study_coverage(const ir_study *self, size_t trace, size_t column);
/* Of the subgraphs that the deepest CCA runs, the share that are no deeper than the column's. NAN
 * if there are none; the mean leaves those out. */
double ir_study_depth_share(const ir_study *self, size_t trace, size_t column);

static inline double ir_speedup(const ir_results *plain, const ir_results *accelerated) {
    return (double)plain->run->cycles / (double)max_u64(accelerated->run->cycles, 1);
}

static inline double ir_coverage(const ir_results *results) {
    return (double)results->covered / (double)max_u64(results->nodes, 1);
}

#endif
