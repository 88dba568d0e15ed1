#include "methods/explore/front.h"

#include <math.h>

bool front_is_wanted(const lab_setup *setup) {
    return setup->more_responses[0] || setup->limit_count;
}

size_t front_response_count(const lab *the_lab) {
    size_t count = 1;
    while (the_lab->setup.more_responses[count - 1]) count++;
    return count;
}

const char *front_response_name(const lab *the_lab, size_t index) {
    return index ? the_lab->setup.more_responses[index - 1] : lab_response_name(the_lab);
}

bool is_within_limits(const lab *the_lab, const lab_run *runs) {
    const lab_setup *setup = &the_lab->setup;
    bool is_within = true;
    for (size_t i = 0; i < setup->limit_count; i++)
        is_within &= lab_mean_of(the_lab, runs, setup->limits[i].figure) <= setup->limits[i].most;
    return is_within;
}

bool front_add(design_space *self, const char *name, const lab_run *runs) {
    const lab_setup *setup = &self->lab->setup;
    design_point made = {name, .is_within_limits = is_within_limits(self->lab, runs)};
    for (size_t i = 0; i < front_response_count(self->lab); i++)
        made.responses[i] = lab_mean_of(self->lab, runs, front_response_name(self->lab, i));
    for (size_t i = 0; i < setup->limit_count; i++)
        made.limited[i] = lab_mean_of(self->lab, runs, setup->limits[i].figure);
    return name && array_push(&self->points, made);
}

static bool dominates(const design_point *one, const design_point *other, const double *signs,
                      size_t count) {
    bool is_better = false;
    for (size_t i = 0; i < count; i++) {
        if (signs[i] * one->responses[i] > signs[i] * other->responses[i]) return false;
        is_better |= one->responses[i] != other->responses[i];
    }
    return is_better;
}

void front_find(design_space *self) {
    size_t count = front_response_count(self->lab);
    double signs[MAX_RESPONSES];
    for (size_t i = 0; i < count; i++)
        signs[i] = (i ? figure_is_better_higher(front_response_name(self->lab, i))
                      : self->lab->setup.maximizes)
                       ? -1
                       : 1;
    design_point *points = self->points.items, *end = points + self->points.count;
    for (design_point *each = points; each < end; each++) {
        each->is_on_front = each->is_within_limits;
        for (size_t i = 0; i < count; i++) each->is_on_front &= !isnan(each->responses[i]);
    }
    for (design_point *each = points; each < end; each++)
        for (const design_point *other = points; each->is_on_front && other < end; other++)
            each->is_on_front = !other->is_on_front || !dominates(other, each, signs, count);
}
