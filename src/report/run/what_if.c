#include "report/run/what_if.h"

#include <inttypes.h>
#include <string.h>

#include "report/kit/html_table.h"
#include "report/kit/names.h"

enum { PLACE_WIDTH = 22, NAME_WIDTH = 22, MOST_REGIONS = 50 };

static const struct {
    const char *name, *label;
} remedies[] = {[PREDICT_BRANCHES] = {"branches_predicted", "branch predicted"},
                [HIT_IN_CACHE] = {"accesses_hit", "accesses hit"},
                [USE_HUGE_PAGES] = {"huge_pages", "huge pages"}};

static const char no_advice[] = "No branch, access or page walk costs enough to try.";

static short_name place_of(const advice_item *item) {
    short_name place;
    if (item->file)
        snprintf(place.text, sizeof place.text, "%.100s:%u", basename(item->file), item->line);
    else
        snprintf(place.text, sizeof place.text, "at %" PRIx64, item->file_address);
    return place;
}

static double percent_of(const run_report *run, double cycles) {
    return 100 * cycles / (double)run->results->cycles;
}

static void print_advice(const terminal *out, const run_report *run) {
    fprintf(out->file, "\n%s%-*s%s   saves charged\n", out->bold, PLACE_WIDTH + NAME_WIDTH + 20,
            "What would help", out->plain);
    if (run->advice->count == 0) fprintf(out->file, "  %s\n", no_advice);
    for (size_t i = 0; i < run->advice->count; i++) {
        const advice_item *item = &run->advice->items[i];
        fprintf(out->file, "  %-16s ", remedies[item->kind].label);
        terminal_text(out, shorten_name(place_of(item).text, PLACE_WIDTH).text, PLACE_WIDTH + 1);
        terminal_text(out, shorten_name(item->function, NAME_WIDTH).text, NAME_WIDTH);
        fprintf(out->file, " %6.1f%% %6.1f%%\n", percent_of(run, item->saved),
                percent_of(run, item->charged));
    }
}

static void print_range(const terminal *out, const char *name, cycle_range range) {
    enum { WIDTH = 32 };
    fputs("  ", out->file);
    terminal_text(out, shorten_name(name, WIDTH).text, WIDTH);
    fprintf(out->file, " %6.2f%%  %s to %s cycles\n", noise_of(range),
            format_grouped(range.least).text, format_grouped(range.most).text);
}

void what_if_report_text(const terminal *out, const run_report *run) {
    if (run->advice) print_advice(out, run);
    if (!run->noise) return;
    fprintf(out->file, "\n%sLayout noise, with %zu other layout%s of the code%s\n", out->bold,
            run->noise->count, plural(run->noise->count), out->plain);
    print_range(out, "total", run->noise->total);
    size_t regions = run->results->region_count;
    for (size_t i = 0; regions > 1 && i < min_u64(regions, MOST_REGIONS); i++)
        print_range(out, run->results->regions[i]->name, run->noise->regions[i]);
}

json_t *what_if_report_json(const run_report *run) {
    json_t *items = run->advice ? json_array() : json_null();
    for (size_t i = 0; run->advice && i < run->advice->count; i++) {
        const advice_item *item = &run->advice->items[i];
        items = json_push(
            items, json_pack("{ss so so si sI sf sf}", "change", remedies[item->kind].name,
                             "function", json_text(item->function), "file", json_text(item->file),
                             "line", item->line, "address", (json_int_t)item->file_address,
                             "saved_cycles", item->saved, "charged_cycles", item->charged));
    }
    return json_pack("{so sI so}", "advice", items, "layouts",
                     (json_int_t)(run->noise ? run->noise->count : 0), "layout_noise",
                     run->noise ? json_real(noise_of(run->noise->total)) : json_null());
}

void what_if_report_html(html *page, const run_report *run) {
    static const table_column columns[] = {{"with", false, NULL},
                                           {"place", false, NULL},
                                           {"function", false, NULL},
                                           {"saves", true, "of the whole run's cycles"},
                                           {"charged", true, "what the CPI stack blames on it"}};
    if (run->noise)
        html_note(page,
                  "Layout noise: %zu other layouts of the code move the cycles by up to %.2f%%.",
                  run->noise->count, noise_of(run->noise->total));
    if (!run->advice) return;
    html_section(page, "What would help",
                 run->advice->count ? "Each row is a replay of the run with that one change."
                                    : no_advice);
    if (run->advice->count == 0) return;
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < run->advice->count; i++) {
        const advice_item *item = &run->advice->items[i];
        html_row(page);
        html_cell(page, "%s", remedies[item->kind].label);
        html_cell_code(page, place_of(item).text, NULL);
        html_cell_function(page, item->function, NULL);
        html_cell_number(page, item->saved, "%.1f%%", percent_of(run, item->saved));
        html_cell_number(page, item->charged, "%.1f%%", percent_of(run, item->charged));
    }
    html_table_end(page);
}
