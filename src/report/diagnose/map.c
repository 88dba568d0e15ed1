/* The dependency map as a picture: each diagnosis stands above all that it needs. */
#include "report/diagnose/diagnose.h"

enum { WIDTH = 1150, BOX_WIDTH = 154, BOX_HEIGHT = 24, LINE_HEIGHT = 46, BOXES_A_LINE = 7 };

typedef struct {
    bool is_shown;
    verdict verdict;
    uint64_t needs, all_needs; /* sets of numbers: direct, and at any distance */
    double x, y;
} map_node;

/* A diagnosis is shown with the worst verdict of its quantities. */
static verdict verdict_of(const diagnosis_results *results, unsigned number) {
    static const int severity[] = {
        [VERDICT_ABSENT] = 0,       [VERDICT_MEASURED] = 1, [VERDICT_MATCH] = 2,
        [VERDICT_INCONCLUSIVE] = 3, [VERDICT_BLOCKED] = 4,  [VERDICT_DISCREPANCY] = 5};
    verdict worst = VERDICT_ABSENT;
    for (quantity_id id = first_quantity_of(number);
         id < QUANTITY_END && quantities[id].number == number; id++)
        if (results->rows[id].is_chosen && severity[results->rows[id].verdict] > severity[worst])
            worst = results->rows[id].verdict;
    return worst;
}

static void link_node(map_node *nodes, unsigned number) {
    quantity_id needs[2 * MAX_NEEDS];
    uint64_t indirect = 0;
    for (size_t i = quantity_prerequisites(first_quantity_of(number), needs); i-- > 0;) {
        unsigned other = quantities[needs[i]].number;
        nodes[number].needs |= (uint64_t)1 << other;
        indirect |= nodes[other].all_needs;
    }
    nodes[number].all_needs = nodes[number].needs | indirect;
    nodes[number].needs &= ~indirect; /* drawing indirect edges too would clutter the map */
}

/* Places the nodes from the bottom up, with y falling from 0. Returns the number of lines. */
static unsigned lay_out(const diagnosis_results *results, map_node *nodes) {
    unsigned lines = 0;
    for (unsigned depth = 0; depth < QUANTITY_END; depth++) {
        unsigned level[LAST_DIAGNOSIS], count = 0;
        for (unsigned number = 1; number <= LAST_DIAGNOSIS; number++) {
            const diagnosis_row *row = &results->rows[first_quantity_of(number)];
            if (row->is_chosen && row->depth == depth) level[count++] = number;
        }
        for (unsigned i = 0; i < count; i++) {
            unsigned line = i / BOXES_A_LINE,
                     in_line = min_u64(count - line * BOXES_A_LINE, BOXES_A_LINE);
            nodes[level[i]] = (map_node){
                .is_shown = true,
                .verdict = verdict_of(results, level[i]),
                .x = WIDTH / 2.0 + (i % BOXES_A_LINE - (in_line - 1) / 2.0) * WIDTH / BOXES_A_LINE,
                .y = -(lines + line + 0.5) * LINE_HEIGHT};
            link_node(nodes, level[i]);
        }
        lines += divide_up(count, BOXES_A_LINE);
    }
    return lines;
}

static void draw_link(html *page, const map_node *from, const map_node *to) {
    double top = from->y + BOX_HEIGHT / 2.0, bottom = to->y - BOX_HEIGHT / 2.0,
           middle = (top + bottom) / 2;
    html_markup(page, "<path d=\"M%.0f %.0fC%.0f %.0f %.0f %.0f %.0f %.0f\"/>", from->x, top,
                from->x, middle, to->x, middle, to->x, bottom);
}

static void draw_node(html *page, const map_node *node, unsigned number) {
    html_markup(page,
                "<a href=\"#diagnosis-%u\" class=\"%s\" transform=\"translate(%.0f "
                "%.0f)\"><title>%s: %s</title>",
                number, html_color_class(verdict_color(node->verdict), 0), node->x, node->y,
                diagnoses[number].name, verdict_name(node->verdict));
    const char *fills[] = {"fill:var(--card)",
                           "fill:var(--color);fill-opacity:.28;stroke:var(--color)"};
    for (size_t i = 0; i < COUNT_OF(fills); i++)
        html_markup(page,
                    "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"5\" style=\"%s\"/>",
                    -BOX_WIDTH / 2, -BOX_HEIGHT / 2, BOX_WIDTH, BOX_HEIGHT, fills[i]);
    html_markup(page, "<text y=\"4\" style=\"fill:var(--text)\">%u %s</text></a>", number,
                diagnoses[number].name);
}

void diagnose_html_map(html *page, const diagnosis_results *results) {
    map_node nodes[LAST_DIAGNOSIS + 1] = {0};
    int height = (int)lay_out(results, nodes) * LINE_HEIGHT;
    html_section(page, "Dependency map",
                 "Each diagnosis stands above those whose results it uses. Mend the lowest "
                 "discrepancy first.");
    html_markup(page, "<div class=\"legend\">");
    for (verdict which = 0; which < VERDICT_COUNT; which++)
        if (count_verdicts(results, which))
            html_key(page, verdict_color(which), 0, verdict_name(which));
    html_markup(page,
                "</div><div style=\"overflow-x:auto\"><svg viewBox=\"0 %d %d %d\" "
                "style=\"min-width:900px\" "
                "font-size=\"10.5\" text-anchor=\"middle\" aria-label=\"dependency map\">"
                "<g style=\"fill:none;stroke:var(--faint);opacity:.45\">",
                -height, WIDTH, height);
    for (unsigned number = 1; number <= LAST_DIAGNOSIS; number++)
        for (unsigned other = 1; other <= LAST_DIAGNOSIS; other++)
            if (nodes[number].needs >> other & 1) draw_link(page, &nodes[number], &nodes[other]);
    html_markup(page, "</g>");
    for (unsigned number = 1; number <= LAST_DIAGNOSIS; number++)
        if (nodes[number].is_shown) draw_node(page, &nodes[number], number);
    html_markup(page, "</svg></div>");
}
