#include "methods/explore/measures.h"

#include <math.h>
#include <string.h>

enum { MISSES, PREFETCHES, USEFUL, LATE, DROPPED, CACHE_FIGURES };

#define FIGURES_OF(cache)                                                                          \
    {cache ".misses", cache ".prefetches", cache ".useful_prefetches", cache ".late_prefetches",   \
     cache ".dropped_prefetches"}

static const char *const figures[CACHE_LEVELS][CACHE_FIGURES] = {
    FIGURES_OF("l1i"), FIGURES_OF("l1d"), FIGURES_OF("l2"), FIGURES_OF("l3")};

/* Whether the baseline sets one of that cache's keys for prefetching. */
static bool studies_prefetcher(const sweep *self, cache_level level) {
    char start[32];
    int length = snprintf(start, sizeof start, "%s.prefetch", cache_level_name(level));
    for (size_t i = 0; i < self->baseline_count; i++)
        if (self->baseline[i].key && strncmp(self->baseline[i].name, start, length) == 0)
            return true;
    return false;
}

void measures_prepare(const sweep *self, lab_setup *setup) {
    if (self->baseline_count == 0 || !setup->target.machine) return;
    lab_keep(setup, "elapsed_seconds");
    lab_keep(setup, "seconds");
    lab_keep(setup, "dram.bytes");
    for (cache_level level = 0; level < CACHE_LEVELS; level++)
        for (size_t i = 0; studies_prefetcher(self, level) && i < CACHE_FIGURES; i++)
            lab_keep(setup, figures[level][i]);
}

static void add(measure_list *list, measure_kind kind, cache_level level, const char *name) {
    measure *made = &list->items[list->count++];
    *made = (measure){kind, .level = level};
    snprintf(made->name, sizeof made->name, "%s%s%s",
             level < CACHE_LEVELS ? cache_level_name(level) : "", level < CACHE_LEVELS ? "." : "",
             name);
}

measure_list measures_of(const sweep *self) {
    measure_list list = {.count = 0};
    if (self->baseline_count) add(&list, MEASURE_SPEEDUP, CACHE_LEVELS, "speedup");
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        if (!studies_prefetcher(self, level)) continue;
        add(&list, MEASURE_ACCURACY, level, "accuracy");
        add(&list, MEASURE_COVERAGE, level, "coverage");
        add(&list, MEASURE_LATENESS, level, "lateness");
    }
    if (list.count > 1) add(&list, MEASURE_TRAFFIC, CACHE_LEVELS, "traffic");
    for (size_t i = 0; (self->has_chosen_responses || !self->baseline_count) &&
                       i < front_response_count(self->lab);
         i++)
        add(&list, MEASURE_RESPONSE, CACHE_LEVELS, front_response_name(self->lab, i));
    return list;
}

static double ratio(double part, double whole) {
    return whole > 0 ? part / whole : NAN;
}

/* The traces of a mix end at different times, so theirs is the sum. */
static double speedup_of(const lab *the_lab, const lab_run *run, const lab_run *base) {
    const lab_setup *setup = &the_lab->setup;
    if (!setup->target.machine)
        return setup->maximizes ? ratio(run->response, base->response)
                                : ratio(base->response, run->response);
    bool is_mix = run->workload >= setup->trace_count &&
                  run->workload < setup->trace_count + setup->mix_count;
    const char *time = is_mix ? "seconds" : "elapsed_seconds";
    return ratio(lab_figure(the_lab, base, time), lab_figure(the_lab, run, time));
}

static double value_of(const lab *the_lab, const measure *what, const sweep_row *row,
                       size_t index) {
    const lab_run *run = &row->runs[index];
    if (what->kind == MEASURE_RESPONSE) return lab_figure(the_lab, run, what->name);
    const lab_run *base = &row->base_runs[index];
    if (what->kind == MEASURE_SPEEDUP) return speedup_of(the_lab, run, base);
    if (what->kind == MEASURE_TRAFFIC)
        return ratio(lab_figure(the_lab, run, "dram.bytes"),
                     lab_figure(the_lab, base, "dram.bytes"));
    double own[CACHE_FIGURES];
    for (size_t i = 0; i < CACHE_FIGURES; i++)
        own[i] = lab_figure(the_lab, run, figures[what->level][i]);
    if (what->kind == MEASURE_ACCURACY) return ratio(own[USEFUL], own[PREFETCHES] - own[DROPPED]);
    if (what->kind == MEASURE_LATENESS) return ratio(own[LATE], own[USEFUL]);
    return 1 - ratio(own[MISSES], lab_figure(the_lab, base, figures[what->level][MISSES]));
}

double measure_value(const sweep *self, const measure *what, size_t row, size_t workload_index) {
    const lab *the_lab = self->lab;
    const sweep_row *found = &self->rows.items[row];
    if (workload_index < the_lab->workload_count)
        return value_of(the_lab, what, found, workload_index);
    if (what->kind == MEASURE_RESPONSE) return lab_mean_of(the_lab, found->runs, what->name);
    double sum = 0, weights = 0;
    for (size_t i = 0; i < the_lab->workload_count; i++) {
        double value = value_of(the_lab, what, found, i), weight = the_lab->workloads[i].weight;
        if (found->runs[i].failure || found->base_runs[i].failure) return NAN;
        if (isnan(value)) continue;
        sum += weight * (measure_is_ratio(what) ? log(value) : value);
        weights += weight;
    }
    return measure_is_ratio(what) ? exp(ratio(sum, weights)) : ratio(sum, weights);
}
