#include "report/explore/front.h"

#include <stdlib.h>

#include "base/text.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"

enum { MOST_LINES = 30, MOST_DRAWN = 5000 };

/* Those on the front, by their first response. The caller frees the list. */
typedef ARRAY_OF(const design_point *) point_order;

static int by_first_response(const void *left, const void *right) {
    const design_point *a = *(const design_point *const *)left,
                       *b = *(const design_point *const *)right;
    if (a->responses[0] != b->responses[0]) return a->responses[0] < b->responses[0] ? -1 : 1;
    return (a > b) - (a < b);
}

static bool list_front(const design_space *self, point_order *front) {
    for (size_t i = 0; i < self->points.count; i++)
        if (self->points.items[i].is_on_front && !array_push(front, &self->points.items[i]))
            return false;
    if (front->count) qsort((void *)front->items, front->count, sizeof(void *), by_first_response);
    return true;
}

/* The responses, and then the figures that have limits. */
static size_t column_count(const lab *the_lab) {
    return front_response_count(the_lab) + the_lab->setup.limit_count;
}

static const char *column_name(const lab *the_lab, size_t column) {
    size_t responses = front_response_count(the_lab);
    return column < responses ? front_response_name(the_lab, column)
                              : the_lab->setup.limits[column - responses].figure;
}

static double cell_of(const lab *the_lab, const design_point *each, size_t column) {
    size_t responses = front_response_count(the_lab);
    return column < responses ? each->responses[column] : each->limited[column - responses];
}

static const char *heading_of(const design_space *self) {
    return front_response_count(self->lab) > 1 ? "Pareto front" : "Best within the limits";
}

static phrase summary_of(const design_space *self) {
    const lab_setup *setup = &self->lab->setup;
    size_t within = 0;
    for (size_t i = 0; i < self->points.count; i++)
        within += self->points.items[i].is_within_limits;
    phrase words = {""};
    append(words.text, sizeof words.text, "Of the %zu simulated configuration%s",
           self->points.count, plural(self->points.count));
    if (setup->limit_count)
        append(words.text, sizeof words.text, ", %zu %s", within, within == 1 ? "has" : "have");
    for (size_t i = 0; i < setup->limit_count; i++)
        append(words.text, sizeof words.text, "%s %s of at most %g", i ? " and" : "",
               setup->limits[i].figure, setup->limits[i].most);
    append(words.text, sizeof words.text, within ? "%s no other beats these." : ".",
           setup->limit_count ? ". Among those," : ",");
    return words;
}

void front_text(const terminal *out, const design_space *self) {
    enum { WIDTH = 14 };
    point_order front = {0};
    if (self->points.count == 0) return;
    terminal_heading(out, heading_of(self));
    fprintf(out->file, "  %s\n", summary_of(self).text);
    if (list_front(self, &front) && front.count) {
        for (size_t i = 0; i < column_count(self->lab); i++)
            fprintf(out->file, "%s  %*s%s", out->dim, WIDTH, column_name(self->lab, i), out->plain);
        fputc('\n', out->file);
    }
    for (size_t row = 0; row < front.count && row < MOST_LINES; row++) {
        for (size_t i = 0; i < column_count(self->lab); i++)
            fprintf(out->file, "  %*.4g", WIDTH, cell_of(self->lab, front.items[row], i));
        fputs("  ", out->file);
        terminal_lines(out, front.items[row]->name);
    }
    if (front.count > MOST_LINES)
        fprintf(out->file, "  and %zu more, which --json lists\n", front.count - MOST_LINES);
    free((void *)front.items);
}

json_t *front_json(const design_space *self) {
    if (self->points.count == 0) return json_pack("{sn}", "front");
    point_order front = {0};
    json_t *list = list_front(self, &front) ? json_array() : NULL;
    for (size_t row = 0; row < front.count; row++) {
        json_t *figures = json_object();
        for (size_t i = 0; i < column_count(self->lab); i++)
            figures = json_extend(figures,
                                  json_pack("{so}", column_name(self->lab, i),
                                            json_number(cell_of(self->lab, front.items[row], i))));
        list = json_push(list, json_pack("{so so}", "configuration",
                                         json_text(front.items[row]->name), "figures", figures));
    }
    free((void *)front.items);
    return json_pack("{so}", "front", list);
}

typedef struct {
    size_t count;
    double x[MOST_DRAWN], y[MOST_DRAWN];
    const char *labels[MOST_DRAWN];
} drawn_points;

static void add_point(drawn_points *to, const lab *the_lab, const design_point *each) {
    size_t at = to->count;
    if (at == MOST_DRAWN) return;
    to->x[at] = cell_of(the_lab, each, 1);
    to->y[at] = cell_of(the_lab, each, 0);
    to->labels[to->count++] = each->name;
}

static void draw(html *page, const design_space *self, const point_order *front) {
    enum { OTHERS, PAST_LIMITS, FRONT, KINDS };
    static const plot_series looks[KINDS] = {
        {"beaten", PLOT_POINTS, .color = COLOR_GREY},
        {"past a limit", PLOT_POINTS, .color = COLOR_RED},
        {"on the front", PLOT_MARKED_LINE, .color = COLOR_BLUE}};
    drawn_points *sets = calloc(KINDS, sizeof *sets);
    if ((page->failed |= !sets)) return free(sets);
    for (size_t i = 0; i < self->points.count; i++) {
        const design_point *each = &self->points.items[i];
        if (!each->is_on_front)
            add_point(&sets[each->is_within_limits ? OTHERS : PAST_LIMITS], self->lab, each);
    }
    for (size_t i = 0; i < front->count; i++) add_point(&sets[FRONT], self->lab, front->items[i]);
    plot_series series[KINDS];
    size_t count = 0;
    for (size_t i = 0; i < KINDS; i++)
        if (sets[i].count)
            series[count++] =
                (plot_series){looks[i].name, looks[i].style, looks[i].color,          sets[i].count,
                              sets[i].x,     sets[i].y,      .labels = sets[i].labels};
    html_plot(page, &(plot){.x.label = column_name(self->lab, 1),
                            .y.label = column_name(self->lab, 0),
                            .series = series,
                            .series_count = count});
    free(sets);
}

void front_html(html *page, const design_space *self) {
    if (self->points.count == 0) return;
    point_order front = {0};
    page->failed |= !list_front(self, &front);
    html_section(page, heading_of(self), summary_of(self).text);
    draw(page, self, &front);
    table_column columns[1 + MAX_RESPONSES + MAX_LIMITS] = {{"configuration", false, NULL}};
    for (size_t i = 0; i < column_count(self->lab); i++)
        columns[i + 1] = (table_column){column_name(self->lab, i), true, NULL};
    html_table_begin(page, columns, 1 + column_count(self->lab));
    for (size_t row = 0; row < front.count && row < MOST_DRAWN; row++) {
        html_row(page);
        html_cell_code(page, front.items[row]->name, NULL);
        for (size_t i = 0; i < column_count(self->lab); i++) {
            double value = cell_of(self->lab, front.items[row], i);
            html_cell_number(page, value, "%.4g", value);
        }
    }
    html_table_end(page);
    free((void *)front.items);
}
