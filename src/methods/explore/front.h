/* Weighs simulated configurations by several responses at once. One is on the Pareto front if it is
 * within the limits, and no other such is as good in every response and better in one. */
#ifndef TAKT_METHODS_EXPLORE_FRONT_H
#define TAKT_METHODS_EXPLORE_FRONT_H

#include "methods/lab/lab.h"

typedef struct {
    const char *name;
    double responses[MAX_RESPONSES], limited[MAX_LIMITS]; /* means over the workloads */
    bool is_within_limits, is_on_front;
} design_point;

typedef struct {
    const lab *lab;
    ARRAY_OF(design_point) points;
} design_space;

/* Whether the setup has more than one response, or a limit. */
bool front_is_wanted(const lab_setup *setup);
size_t front_response_count(const lab *the_lab);
const char *front_response_name(const lab *the_lab, size_t index);

/* `runs` has one for each workload. */
bool is_within_limits(const lab *the_lab, const lab_run *runs);
/* The same here. False when memory runs out. */
bool front_add(design_space *self, const char *name, const lab_run *runs);
/* After the last is added. */
void front_find(design_space *self);

#endif
