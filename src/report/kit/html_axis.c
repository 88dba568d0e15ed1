#include "report/kit/html_axis.h"

#include <math.h>
#include <stdio.h>

enum { MOST_STEPS = 6 }; /* so that the ticks' labels fit a phone */

static const double largest_value = 1e100, rounding = 1e-9;

axis_scale scale_start(const plot_axis *axis) {
    axis_scale scale = {.axis = *axis, .low = INFINITY, .high = -INFINITY};
    if (axis->includes_zero) scale_include(&scale, 0);
    return scale;
}

bool scale_shows(const axis_scale *scale, double value) {
    return fabs(value) < largest_value &&
           (scale->axis.kind == AXIS_LINEAR || value > 1 / largest_value);
}

void scale_include(axis_scale *scale, double value) {
    if (!scale_shows(scale, value)) return;
    scale->low = fmin(scale->low, value);
    scale->high = fmax(scale->high, value);
}

/* Positions are values on a linear axis, and exponents on the others. */
static double position_of(const axis_scale *scale, double value) {
    if (scale->axis.kind == AXIS_LINEAR) return value;
    return scale->axis.kind == AXIS_LOG ? log10(value) : log2(value);
}

static double value_at(const axis_scale *scale, double position) {
    if (scale->axis.kind == AXIS_LINEAR) return position;
    return pow(scale->axis.kind == AXIS_LOG ? 10 : 2, position);
}

static double round_step(double least) {
    double power = pow(10, floor(log10(least))), leading = least / power - rounding;
    return power * (leading <= 1 ? 1 : leading <= 2 ? 2 : leading <= 5 ? 5 : 10);
}

static void finish_named(axis_scale *scale) {
    enum { MOST_NAMES = 8 };
    static const double margin = 0.25;
    size_t count = scale->axis.name_count, step = divide_up(count, MOST_NAMES);
    scale->low = fmin(scale->low, -margin);
    scale->high = fmax(scale->high, (double)count - 1 + margin);
    for (size_t i = 0; i < count; i += step) scale->ticks[scale->tick_count++] = (double)i;
}

void scale_finish(axis_scale *scale) {
    if (scale->axis.names) {
        finish_named(scale);
        return;
    }
    bool is_linear = scale->axis.kind == AXIS_LINEAR, is_empty = scale->low > scale->high;
    double low = is_empty ? 0 : position_of(scale, scale->low);
    double high = is_empty ? 1 : position_of(scale, scale->high);
    if (high - low <= fmax(fabs(high) * rounding, 1 / largest_value)) {
        double margin = is_linear && fabs(high) > rounding ? fabs(high) / 2 : 1;
        low -= is_linear && low == 0 ? 0 : margin;
        high += margin;
    }
    double least_step = (high - low) / MOST_STEPS;
    double step = is_linear ? round_step(least_step) : ceil(least_step);
    if (!scale->axis.is_tight) {
        double unit = is_linear ? step : 1;
        low = floor(low / unit + rounding) * unit;
        high = ceil(high / unit - rounding) * unit;
    }
    scale->low = value_at(scale, low);
    scale->high = value_at(scale, high);
    double first = ceil(low / step - rounding), last = floor(high / step + rounding);
    for (size_t i = 0; i < MAX_TICKS && first + (double)i <= last; i++)
        scale->ticks[scale->tick_count++] = value_at(scale, (first + (double)i) * step);
}

double scale_percent(const axis_scale *scale, double value) {
    double low = position_of(scale, scale->low), high = position_of(scale, scale->high);
    return 100 * (position_of(scale, fmin(fmax(value, scale->low), scale->high)) - low) /
           (high - low);
}

number_text scale_format(const axis_scale *scale, double value) {
    static const char *const counts[] = {"", "k", "M", "G", "T"};
    static const char *const sizes[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    number_text out;
    if (value >= 0 && value < (double)scale->axis.name_count) {
        snprintf(out.text, sizeof out.text, "%s", scale->axis.names[(size_t)value]);
        return out;
    }
    bool is_size = scale->axis.kind == AXIS_BYTES;
    double base = is_size ? 1024 : 1000, plain_below = scale->axis.kind == AXIS_LOG2 ? 1e5 : base;
    /* A narrow range far from zero needs more digits to tell its ticks apart. */
    int digits = (int)fmin(12, 4 + fmax(0, log10(fabs(scale->high) / (scale->high - scale->low))));
    size_t power = 0;
    if (fabs(value) < plain_below)
        digits += fabs(value) >= base;
    else
        for (; fabs(value) >= base && power + 1 < COUNT_OF(counts); power++) value /= base;
    snprintf(out.text, sizeof out.text, "%.*g%s", digits, value + 0.0,
             (is_size ? sizes : counts)[power]);
    return out;
}
