/* A plot's axis: its range, its ticks, and where a value lies on it. */
#ifndef TAKT_REPORT_KIT_HTML_AXIS_H
#define TAKT_REPORT_KIT_HTML_AXIS_H

#include "base/number.h"

typedef enum {
    AXIS_LINEAR,
    AXIS_LOG,  /* with ticks at powers of ten */
    AXIS_LOG2, /* at powers of two */
    AXIS_BYTES /* the same, written as "32KiB" */
} axis_kind;

typedef struct {
    const char *label;
    axis_kind kind;
    bool includes_zero;
    bool is_tight; /* it ends at the data, not at the next tick */
    /* On a linear axis, what stands at 0, 1, 2 and so on, in place of numbers; or NULL. */
    const char *const *names;
    size_t name_count;
} plot_axis;

enum { MAX_TICKS = 12 };

typedef struct {
    plot_axis axis;
    double low, high;
    double ticks[MAX_TICKS];
    size_t tick_count;
} axis_scale;

/* Start a scale, include each value, then finish it. */
axis_scale scale_start(const plot_axis *axis);
void scale_include(axis_scale *scale, double value);
void scale_finish(axis_scale *scale);

bool scale_shows(const axis_scale *scale, double value);
/* From 0 to 100. A value beyond an end is at that end. */
double scale_percent(const axis_scale *scale, double value);

/* Short, for a tick or a point: "2.5M", "0.125", "32KiB". */
number_text scale_format(const axis_scale *scale, double value);

#endif
