/* Plots for a page. They are drawn here, so they show without scripts, and stretch to any width.
 * Zeroed members mean "none". A value that is not finite, or not positive on a log axis, is left
 * out. */
#ifndef TAKT_REPORT_KIT_HTML_PLOT_H
#define TAKT_REPORT_KIT_HTML_PLOT_H

#include "report/kit/html.h"
#include "report/kit/html_axis.h"

typedef enum {
    PLOT_LINE,
    PLOT_MARKED_LINE,
    PLOT_POINTS,
    PLOT_BARS, /* at whole numbers; the series stand side by side there */
    /* Stacked on the areas before it, which must have the same `x`. y[i] holds from x[i] to
     * x[i + 1], so `x` has one more value. */
    PLOT_AREA
} plot_style;

typedef struct {
    const char *name; /* for the legend */
    plot_style style;
    html_color color;
    size_t count;
    const double *x, *y;
    const double *low, *high;  /* the ends of error bars */
    const char *const *labels; /* each point's name, shown on hovering */
} plot_series;

/* A dashed line across the plot, such as an expected value. */
typedef struct {
    const char *label;
    double at;
    bool is_vertical;
} plot_guide;

typedef struct {
    const char *title;
    plot_axis x, y;
    const plot_series *series;
    size_t series_count;
    const plot_guide *guides;
    size_t guide_count;
    double bars_start; /* such as 1 for a speed-up */
    bool has_diagonal; /* the line y = x; both axes then have one range */
} plot;

void html_plot(html *page, const plot *figure);

typedef struct {
    const char *name;
    html_color color;
    const double *values; /* one for each row */
} bar_series;

/* Horizontal bars, a row each. Series stack: to the right of zero, or the left if negative. */
typedef struct {
    const char *title;
    plot_axis axis;
    const char *const *rows;
    size_t row_count;
    const bar_series *series;
    size_t series_count;
    const double *low, *high; /* the ends of each row's error bar */
} bar_chart;

void html_bars(html *page, const bar_chart *chart);

#endif
