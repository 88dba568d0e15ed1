/* Shapes are drawn on a square of 100 units that stretches with the page. Text and markers are
 * placed by percentages, so that they keep their size. */
#include "report/kit/html_plot.h"

#include <math.h>

typedef struct {
    html *page;
    const plot *figure;
    axis_scale x, y;
} canvas;

static double across(const canvas *self, double x) {
    return scale_percent(&self->x, x);
}

static double down(const canvas *self, double y) {
    return 100 - scale_percent(&self->y, y);
}

static bool shows_point(const canvas *self, const plot_series *series, size_t i) {
    return scale_shows(&self->x, series->x[i]) && scale_shows(&self->y, series->y[i]);
}

/* The sum of step `i` of the areas before `end`. */
static double stacked(const plot *figure, const plot_series *end, size_t i) {
    double sum = 0;
    for (const plot_series *series = figure->series; series < end; series++)
        if (series->style == PLOT_AREA && i < series->count && isfinite(series->y[i]))
            sum += series->y[i];
    return sum;
}

static void include_series(canvas *self, const plot_series *series) {
    for (size_t i = 0; i < series->count; i++) {
        scale_include(&self->x, series->x[i]);
        if (series->style == PLOT_AREA) {
            scale_include(&self->x, series->x[i + 1]);
            scale_include(&self->y, 0);
            scale_include(&self->y, stacked(self->figure, series + 1, i));
            continue;
        }
        if (series->style == PLOT_BARS) {
            scale_include(&self->x, series->x[i] - 0.5);
            scale_include(&self->x, series->x[i] + 0.5);
            scale_include(&self->y, self->figure->bars_start);
        }
        scale_include(&self->y, series->y[i]);
        if (series->low) scale_include(&self->y, series->low[i]);
        if (series->high) scale_include(&self->y, series->high[i]);
    }
}

static canvas fit_canvas(html *page, const plot *figure) {
    canvas self = {page, figure, scale_start(&figure->x), scale_start(&figure->y)};
    for (size_t i = 0; i < figure->series_count; i++) include_series(&self, &figure->series[i]);
    for (size_t i = 0; i < figure->guide_count; i++)
        scale_include(figure->guides[i].is_vertical ? &self.x : &self.y, figure->guides[i].at);
    if (figure->has_diagonal) {
        scale_include(&self.x, self.y.low);
        scale_include(&self.x, self.y.high);
        scale_include(&self.y, self.x.low);
        scale_include(&self.y, self.x.high);
    }
    scale_finish(&self.x);
    scale_finish(&self.y);
    return self;
}

static void draw_line(const canvas *self, const char *style, double x1, double y1, double x2,
                      double y2) {
    html_markup(self->page,
                "<line class=\"%s\" x1=\"%.2f%%\" y1=\"%.2f%%\" x2=\"%.2f%%\" y2=\"%.2f%%\"/>",
                style, x1, y1, x2, y2);
}

static void draw_axes(const canvas *self) {
    for (size_t i = 0; i < self->y.tick_count; i++) {
        double y = down(self, self->y.ticks[i]);
        draw_line(self, "grid", 0, y, 100, y);
        html_markup(self->page, "<text class=\"y\" x=\"-8\" y=\"%.2f%%\" dy=\"4\">%s</text>\n", y,
                    scale_format(&self->y, self->y.ticks[i]).text);
    }
    for (size_t i = 0; i < self->x.tick_count; i++) {
        double x = across(self, self->x.ticks[i]);
        draw_line(self, "grid", x, 0, x, 101.5);
        html_markup(self->page, "<text class=\"x\" x=\"%.2f%%\" y=\"100%%\" dy=\"19\">%s</text>\n",
                    x, scale_format(&self->x, self->x.ticks[i]).text);
    }
}

static void trace_area(const canvas *self, const plot_series *series) {
    for (size_t i = 0; i < series->count; i++)
        html_markup(self->page, "%s%.2f %.2fH%.2f", i ? "L" : "M", across(self, series->x[i]),
                    down(self, stacked(self->figure, series + 1, i)),
                    across(self, series->x[i + 1]));
    for (size_t i = series->count; i-- > 0;)
        html_markup(self->page, "V%.2fH%.2f", down(self, stacked(self->figure, series, i)),
                    across(self, series->x[i]));
}

static void trace_line(const canvas *self, const plot_series *series) {
    for (size_t i = 0; i < series->count; i++)
        if (shows_point(self, series, i))
            html_markup(self->page, "%s%.2f %.2f",
                        i > 0 && shows_point(self, series, i - 1) ? "L" : "M",
                        across(self, series->x[i]), down(self, series->y[i]));
}

static void draw_points(const canvas *self, const plot_series *series) {
    for (size_t i = 0; i < series->count; i++) {
        if (!shows_point(self, series, i)) continue;
        double x = across(self, series->x[i]);
        if (series->low && series->high && isfinite(series->high[i] - series->low[i]))
            draw_line(self, "error", x, down(self, series->low[i]), x, down(self, series->high[i]));
        if (series->style == PLOT_LINE) continue;
        const char *name = series->labels ? series->labels[i] : series->name;
        html_markup(
            self->page, "<circle cx=\"%.2f%%\" cy=\"%.2f%%\" r=\"3.5\" data-tip=\"%s%s%s, %s\"/>\n",
            x, down(self, series->y[i]), name ? name : "", name ? "\n" : "",
            scale_format(&self->x, series->x[i]).text, scale_format(&self->y, series->y[i]).text);
    }
}

static void draw_bars(const canvas *self, const plot_series *series) {
    const double group_width = 0.8, least_height = 0.5; /* so that a value at the start shows */
    const plot *figure = self->figure;
    double width = group_width / (double)figure->series_count,
           start = down(self, figure->bars_start);
    double shift = width * (double)(series - figure->series) - group_width / 2;
    for (size_t i = 0; i < series->count; i++) {
        if (!shows_point(self, series, i)) continue;
        double left = across(self, series->x[i] + shift), end = down(self, series->y[i]);
        html_markup(
            self->page,
            "<rect class=\"bar\" x=\"%.2f%%\" y=\"%.2f%%\" width=\"%.2f%%\" height=\"%.2f%%\" "
            "data-tip=\"%s\n%s\"/>\n",
            left, fmin(start, end), across(self, series->x[i] + shift + width) - left,
            fmax(fabs(end - start), least_height), series->name ? series->name : "",
            scale_format(&self->y, series->y[i]).text);
    }
}

static void draw_series(const canvas *self, const plot_series *series) {
    html_markup(self->page, "<g class=\"%s\">",
                html_color_class(series->color, series - self->figure->series));
    if (series->style == PLOT_BARS) {
        draw_bars(self, series);
    } else if (series->style != PLOT_POINTS) {
        bool is_area = series->style == PLOT_AREA;
        html_markup(self->page,
                    "<svg viewBox=\"0 0 100 100\" preserveAspectRatio=\"none\">"
                    "<path class=\"%s\" d=\"",
                    is_area ? "area" : "line");
        (is_area ? trace_area : trace_line)(self, series);
        html_markup(self->page, "\"/></svg>\n");
    }
    if (series->style < PLOT_BARS) draw_points(self, series);
    html_markup(self->page, "</g>\n");
}

/* An unseen column over each step, which tells its parts when the pointer is on it. */
static void draw_area_tips(const canvas *self, const plot_series *steps) {
    static const double least_share = 0.01;
    const plot *figure = self->figure;
    const plot_series *end = figure->series + figure->series_count;
    for (size_t i = 0; i < steps->count; i++) {
        double left = across(self, steps->x[i]), total = stacked(figure, end, i);
        html_markup(self->page,
                    "<rect class=\"step\" x=\"%.2f%%\" width=\"%.2f%%\" height=\"100%%\" "
                    "data-tip=\"%s to %s: %s",
                    left, fmax(across(self, steps->x[i + 1]) - left, 0),
                    scale_format(&self->x, steps->x[i]).text,
                    scale_format(&self->x, steps->x[i + 1]).text,
                    scale_format(&self->y, total).text);
        for (const plot_series *series = end; series-- > figure->series;)
            if (series->style == PLOT_AREA && series->name && i < series->count &&
                series->y[i] > least_share * total)
                html_markup(self->page, "\n%s %.0f%%", series->name, 100 * series->y[i] / total);
        html_markup(self->page, "\"/>\n");
    }
}

static void draw_guide(const canvas *self, const plot_guide *guide) {
    if (!scale_shows(guide->is_vertical ? &self->x : &self->y, guide->at)) return;
    double x = guide->is_vertical ? across(self, guide->at) : 0;
    double y = guide->is_vertical ? 0 : down(self, guide->at);
    draw_line(self, "guide", x, y, guide->is_vertical ? x : 100, guide->is_vertical ? 100 : y);
    if (guide->label)
        html_markup(
            self->page,
            "<text class=\"guide%s\" x=\"%.2f%%\" y=\"%.2f%%\" dx=\"%d\" dy=\"%d\">%s</text>\n",
            x > 75 ? " y" : "", x, y, x > 75 ? -5 : 5, guide->is_vertical ? 13 : -5, guide->label);
}

static void begin_figure(html *page, const char *title) {
    html_markup(page, "<figure>");
    if (title) html_markup(page, "<figcaption>%s</figcaption>", title);
    html_markup(page, "<div class=\"legend\">");
}

static void end_figure(html *page, const plot_axis *axis) {
    if (axis->label) html_markup(page, "<div class=\"axis x\">%s</div>", axis->label);
    html_markup(page, "</figure>\n");
}

void html_plot(html *page, const plot *figure) {
    canvas self = fit_canvas(page, figure);
    begin_figure(page, figure->title);
    for (size_t i = 0; i < figure->series_count; i++)
        if (figure->series[i].name)
            html_key(page, figure->series[i].color, i, figure->series[i].name);
    const char *y_label = figure->y.label ? figure->y.label : "";
    html_markup(page,
                "</div>\n<div class=\"axis\">%s</div>"
                "<div class=\"plot\"><svg role=\"img\" aria-label=\"%s\">\n",
                y_label, figure->title ? figure->title : y_label);
    draw_axes(&self);
    if (figure->has_diagonal) draw_line(&self, "guide", 0, 100, 100, 0);
    const plot_series *steps = NULL;
    for (size_t i = 0; i < figure->series_count; i++) {
        draw_series(&self, &figure->series[i]);
        if (figure->series[i].style == PLOT_AREA) steps = &figure->series[i];
    }
    for (size_t i = 0; i < figure->guide_count; i++) draw_guide(&self, &figure->guides[i]);
    if (steps) draw_area_tips(&self, steps);
    html_markup(page, "</svg></div>");
    end_figure(page, &figure->x);
}

/* Where the stack on the side of `sign` ends, after the first `count` series. */
static double bar_end(const bar_chart *chart, size_t row, size_t count, double sign) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        double value = chart->series[i].values[row];
        if (isfinite(value) && value * sign > 0) sum += value;
    }
    return sum;
}

static void begin_span(html *page, const axis_scale *scale, const char *style, double from,
                       double to) {
    double left = scale_percent(scale, fmin(from, to));
    html_markup(page, "<i class=\"%s\" style=\"left:%.2f%%;width:%.2f%%\"", style, left,
                scale_percent(scale, fmax(from, to)) - left);
}

static void draw_bar(html *page, const bar_chart *chart, const axis_scale *scale, size_t row) {
    html_markup(page, "<span title=\"%s\">%s</span><div>", chart->rows[row], chart->rows[row]);
    for (size_t i = 0; i < scale->tick_count; i++)
        html_markup(page, "<hr%s style=\"left:%.2f%%\">", scale->ticks[i] == 0 ? " class=zero" : "",
                    scale_percent(scale, scale->ticks[i]));
    double total = 0;
    for (size_t i = 0; i < chart->series_count; i++) {
        const bar_series *series = &chart->series[i];
        double value = series->values[row], from = bar_end(chart, row, i, value);
        if (!isfinite(value) || value == 0) continue;
        total += value;
        begin_span(page, scale, html_color_class(series->color, i), from, from + value);
        html_markup(page, " data-tip=\"%s %s\"></i>",
                    series->name ? series->name : chart->rows[row],
                    scale_format(scale, value).text);
    }
    if (chart->low && chart->high && isfinite(chart->high[row] - chart->low[row])) {
        begin_span(page, scale, "error", chart->low[row], chart->high[row]);
        html_markup(page, "></i>");
    }
    html_markup(page, "</div><b>%s</b>\n", scale_format(scale, total).text);
}

void html_bars(html *page, const bar_chart *chart) {
    axis_scale scale = scale_start(&chart->axis);
    for (size_t row = 0; row < chart->row_count; row++) {
        scale_include(&scale, bar_end(chart, row, chart->series_count, -1));
        scale_include(&scale, bar_end(chart, row, chart->series_count, 1));
        if (chart->low) scale_include(&scale, chart->low[row]);
        if (chart->high) scale_include(&scale, chart->high[row]);
    }
    scale_include(&scale, chart->axis.kind == AXIS_LINEAR ? 0 : scale.low / 2);
    scale_finish(&scale);
    begin_figure(page, chart->title);
    for (size_t i = 0; i < chart->series_count; i++)
        if (chart->series[i].name) html_key(page, chart->series[i].color, i, chart->series[i].name);
    html_markup(page, "</div>\n<div class=\"bars\">\n");
    for (size_t row = 0; row < chart->row_count; row++) draw_bar(page, chart, &scale, row);
    html_markup(page, "<span></span><div class=\"ticks\">");
    for (size_t i = 0; i < scale.tick_count; i++)
        html_markup(page, "<span style=\"left:%.2f%%\">%s</span>",
                    scale_percent(&scale, scale.ticks[i]),
                    scale_format(&scale, scale.ticks[i]).text);
    html_markup(page, "</div></div>");
    end_figure(page, &chart->axis);
}
