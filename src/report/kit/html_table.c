#include "report/kit/html_table.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "report/kit/html_text.h"
#include "report/kit/names.h"

void html_table_begin(html *page, const table_column *columns, size_t count) {
    html_markup(page, "<div class=\"table\"><table>\n<thead><tr>");
    for (const table_column *column = columns; column < columns + count; column++) {
        html_markup(page, column->is_number ? "<th class=\"n\"" : "<th");
        if (column->help) html_markup(page, " title=\"%s\"", column->help);
        html_markup(page, ">%s</th>", column->heading);
    }
    html_markup(page, "</thead>\n<tbody>");
}

void html_table_end(html *page) {
    html_markup(page, "\n</tbody></table></div>\n");
}

void html_row(html *page) {
    html_markup(page, "\n<tr>");
}

void html_cell(html *page, const char *format, ...) {
    WRITE_TEXT_BETWEEN(page, "<td>", "</td>", format);
}

void html_cell_code(html *page, const char *code, const char *anchor) {
    if (anchor)
        html_markup(page, "<td class=\"code\"><a href=\"#%s\">%s</a></td>", anchor, code);
    else
        html_markup(page, "<td class=\"code\">%s</td>", code);
}

void html_cell_function(html *page, const char *name, const char *anchor) {
    enum { WIDTH = 48 };
    if (strlen(name) <= WIDTH) return html_cell_code(page, name, anchor);
    html_markup(page, "<td class=\"code\" data-tip=\"%s\">", name);
    if (anchor) html_markup(page, "<a href=\"#%s\">", anchor);
    html_markup(page, anchor ? "%s</a></td>" : "%s</td>", shorten_name(name, WIDTH).text);
}

/* Returns whether the cell needs its text. */
static bool begin_number(html *page, double value, const char *style) {
    if (isfinite(value))
        html_markup(page, "<td class=\"n%s\" data-v=\"%.12g\">", style, value);
    else
        html_markup(page, "<td class=\"n faint\" data-v=\"\">–</td>");
    return isfinite(value);
}

void html_cell_number(html *page, double value, const char *format, ...) {
    if (begin_number(page, value, "")) WRITE_TEXT_BETWEEN(page, "", "</td>", format);
}

void html_cell_count(html *page, double count) {
    html_cell_number(page, count, "%s%s", count <= -0.5 ? "-" : "",
                     format_grouped((uint64_t)llround(fabs(count))).text);
}

void html_cell_change(html *page, double change, const char *format, ...) {
    if (begin_number(page, change, change < 0 ? " better" : change > 0 ? " worse" : " faint"))
        WRITE_TEXT_BETWEEN(page, "", "</td>", format);
}

void html_cell_key(html *page, html_color color, const char *name) {
    html_markup(page, "<td>");
    html_key(page, color, 0, name);
    html_markup(page, "</td>");
}

void html_cell_bar(html *page, const double *parts, size_t count, html_color first, double full) {
    static const double least_visible = 0.004;
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += parts[i];
    html_markup(page, "<td class=\"bar\" data-v=\"%.6g\"><div>", sum);
    for (size_t i = 0; i < count && full > 0; i++)
        if (parts[i] >= least_visible * full)
            html_markup(page, "<i class=\"%s\" style=\"width:%.1f%%\"></i>",
                        html_color_class(first ? first + i : first, i), 100 * parts[i] / full);
    html_markup(page, "</div></td>");
}
