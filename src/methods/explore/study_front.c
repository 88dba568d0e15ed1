/* Finds a study's Pareto front, among the points of its first workload's design and its finalists.
 * Their runs come from the lab's store, but for those that another workload's design left out. */
#include <stdlib.h>

#include "methods/explore/study.h"

static int by_value(const void *left, const void *right) {
    point a = *(const point *)left, b = *(const point *)right;
    return (a > b) - (a < b);
}

static size_t list_points(const study *self, point *points) {
    size_t count = 0, distinct = 0;
    for (; count < self->experiments->runs.count; count++)
        points[count] = self->experiments->runs.items[count].at;
    for (size_t i = 0; i < self->finalist_count; i++) points[count++] = self->finalists[i].at;
    qsort(points, count, sizeof *points, by_value);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || points[i] != points[i - 1]) points[distinct++] = points[i];
    return distinct;
}

bool study_find_front(study *self, takt_error *error) {
    size_t workloads = self->lab->workload_count,
           most = self->experiments->runs.count + MAX_FINALISTS;
    point *points = arena_array(&self->memory, point, most);
    lab_run *runs = arena_array(&self->memory, lab_run, most * workloads);
    if (!points || !runs) return fail_memory(error);
    size_t count = list_points(self, points);
    for (size_t i = 0; i < count * workloads; i++) {
        runs[i].workload = i % workloads;
        if (!factors_settings(self->factors, points[i / workloads], &self->memory,
                              &runs[i].settings, error))
            return false;
    }
    run_counts *counts = &self->lab->counts;
    size_t reused = counts->reused;
    if (!lab_perform(self->lab, runs, count * workloads, error)) return false;
    counts->asked -= counts->reused - reused;
    counts->reused = reused;
    self->designs.lab = self->lab;
    for (const lab_run *first = runs; first < runs + count * workloads; first += workloads) {
        const char *name = first->settings.count ? settings_text(first->settings, &self->memory)
                                                 : "the base machine";
        if (!front_add(&self->designs, name, first)) return fail_memory(error);
    }
    front_find(&self->designs);
    return true;
}
