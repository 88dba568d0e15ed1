#include <inttypes.h>

#include "report/kit/html_axis.h"
#include "report/kit/html_table.h"
#include "report/run/pipeline.h"

enum { MOST_ROWS = 2000, PIXELS_PER_CYCLE = 2, MOST_PIXELS = 6000 };

static const struct {
    const char *name;
    html_color color;
} stages[STAGE_COUNT] = {{"in the uop queue", COLOR_FIRST_CAUSE + TAKT_CAUSE_FRONT_END},
                         {"waiting for operands", COLOR_YELLOW},
                         {"waiting to issue", COLOR_ORANGE},
                         {"executing", COLOR_BLUE},
                         {"waiting to retire", COLOR_GREY}};

static void draw_stages(html *page, const pipeline_entry *entry, cycle_t start,
                        const axis_scale *scale) {
    stage_times times = stages_of(entry);
    html_markup(page, "<td data-tip=\"%s\n%s\"><div class=\"stages\">", pipeline_times(entry).text,
                entry->ports ? ports_format(entry->ports).text : "no port");
    times.at[STAGE_COUNT]++; /* so that the cycle of retirement shows */
    for (unsigned i = 0; i < STAGE_COUNT; i++) {
        if (times.at[i + 1] == times.at[i]) continue;
        double left = scale_percent(scale, (double)(times.at[i] - start));
        html_markup(page, "<i class=\"%s\" style=\"left:%.3f%%;width:%.3f%%\"></i>",
                    html_color_class(stages[i].color, 0), left,
                    scale_percent(scale, (double)(times.at[i + 1] - start)) - left);
    }
    html_markup(page, "</div></td>");
}

static void begin_table(html *page, const axis_scale *scale) {
    html_markup(page, "<div class=\"legend\">");
    for (unsigned i = 0; i < STAGE_COUNT; i++) html_key(page, stages[i].color, 0, stages[i].name);
    html_markup(page,
                "</div><div class=\"listing pipeline\"><div class=\"table\"><table><thead><tr>"
                "<th class=\"n\">#</th><th>instruction</th><th>waited for (cycles)</th>"
                "<th><div class=\"ticks\" style=\"min-width:%" PRIu64 "px\">",
                min_u64((uint64_t)scale->high * PIXELS_PER_CYCLE, MOST_PIXELS));
    for (size_t i = 0; i < scale->tick_count; i++)
        html_markup(page, "<span style=\"left:%.2f%%\">%s</span>",
                    scale_percent(scale, scale->ticks[i]),
                    scale_format(scale, scale->ticks[i]).text);
    html_markup(page, "</div></th></thead><tbody>");
}

void pipeline_report_html(html *page, const takt_profile *profile) {
    size_t count = min_u64(profile->pipeline.count, MOST_ROWS);
    if (count == 0) return;
    const pipeline_entry *entries = profile->pipeline.items;
    cycle_t start = entries[0].delivered;
    axis_scale scale = scale_start(&(plot_axis){.includes_zero = true, .is_tight = true});
    scale_include(&scale, (double)(entries[count - 1].retired + 1 - start));
    scale_finish(&scale);

    html_section(page, "Pipeline", "Each instruction's way from the front end to retirement.");
    begin_table(page, &scale);
    for (size_t i = 0; i < count; i++) {
        html_row(page);
        html_markup(page, "<td class=\"n faint\">%" PRIu64 "</td>", entries[i].number);
        html_cell_code(page, disassembly_of(&profile->pipeline_code.items[i]).text, NULL);
        html_cell(page, "%s", pipeline_waits(&entries[i]).text);
        draw_stages(page, &entries[i], start, &scale);
    }
    html_table_end(page);
    html_markup(page, "</div>");
    html_note(page, "The scale is in cycles from cycle %s.", format_grouped(start).text);
    if (count < profile->pipeline.count)
        html_note(page, "These are the first %s instructions; --konata writes all %s.",
                  format_grouped(count).text, format_grouped(profile->pipeline.count).text);
}
