#include "methods/ir/study.h"

#include <math.h>
#include <stdio.h>

const char *ir_study_key(ir_study_kind kind) {
    return kind == STUDY_CCA ? "cca.depth" : "accel.kind";
}

const char *ir_study_value(ir_study_kind kind, size_t column) {
    static const char *const values[][STUDY_COLUMNS] = {
        {"cca", "simd", "beret", "dyser", "chainsaw", "simt"}, {"2", "3", "4", "5", "6", "7"}};
    return values[kind][column];
}

const ir_results *ir_study_plain(const ir_study *self, size_t trace) {
    return self->tasks[trace * (STUDY_COLUMNS + 1)].results;
}

const ir_results *ir_study_cell(const ir_study *self, size_t trace, size_t column) {
    return self->tasks[trace * (STUDY_COLUMNS + 1) + 1 + column].results;
}

typedef double study_figure(const ir_study *self, size_t trace, size_t column);

static double mean_of(study_figure *figure, const ir_study *self, size_t column) {
    double sum = 0, count = 0;
    for (size_t trace = 0; trace < self->trace_count; trace++) {
        double own = figure(self, trace, column);
        if (!isnan(own)) sum += own, count++;
    }
    return count > 0 ? sum / count : NAN;
}

static double log_speedup(const ir_study *self, size_t trace, size_t column) {
    return log(ir_study_speedup(self, trace, column));
}

double ir_study_speedup(const ir_study *self, size_t trace, size_t column) {
    if (trace == self->trace_count) return exp(mean_of(log_speedup, self, column));
    return ir_speedup(ir_study_plain(self, trace), ir_study_cell(self, trace, column));
}

static double log_energy(const ir_study *self, size_t trace, size_t column) {
    return log(ir_study_energy(self, trace, column));
}

double ir_study_energy(const ir_study *self, size_t trace, size_t column) {
    if (trace == self->trace_count) return exp(mean_of(log_energy, self, column));
    return ir_study_cell(self, trace, column)->run->joules /
           ir_study_plain(self, trace)->run->joules;
}

double ir_study_coverage(const ir_study *self, size_t trace, size_t column) {
    if (trace == self->trace_count) return mean_of(ir_study_coverage, self, column);
    return ir_coverage(ir_study_cell(self, trace, column));
}

double ir_study_depth_share(const ir_study *self, size_t trace, size_t column) {
    if (trace == self->trace_count) return mean_of(ir_study_depth_share, self, column);
    double shallow = 0, all = 0;
    for (size_t depth = 1; depth <= DEEPEST_CCA; depth++) {
        char name[32];
        snprintf(name, sizeof name, "subgraphs of depth %zu", depth);
        double count = (double)ir_statistic_of(ir_study_cell(self, trace, STUDY_COLUMNS - 1), name);
        all += count;
        if (depth <= SHALLOWEST_CCA + column) shallow += count;
    }
    return all > 0 ? shallow / all : NAN;
}
