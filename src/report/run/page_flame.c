#include "report/run/page_flame.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "engine/sim/profile.h"
#include "report/kit/html_flame.h"
#include "report/run/frames.h"
#include "report/run/page_code.h"
#include "report/run/run.h"

static const double least_share = 1e-5, least_in_legend = 0.002;

/* Nearly all code has a large base, so a frame is grey only if no stall comes near that. */
static takt_cause cause_to_show(const call_frame *frame) {
    double causes[TAKT_CAUSE_COUNT];
    memcpy(causes, frame->causes, sizeof causes);
    causes[TAKT_CAUSE_BASE] /= 2;
    return main_cause_of(causes);
}

static void describe(const void *context, size_t index, char tip[FLAME_TIP_SIZE]) {
    enum { CAUSES_NAMED = 3 };
    call_frame *const *frames = ((const frame_tree *)context)->frames.items;
    call_frame frame = *frames[index];
    double cycles = (double)frame.cycles, whole = (double)frames[0]->cycles;
    snprintf(tip, FLAME_TIP_SIZE, "%s cycles: %.2f%% of the run, and %.2f%% by itself",
             format_grouped(frame.cycles).text, 100 * cycles / whole,
             100 * (double)frame.own_cycles / whole);
    for (unsigned i = 0; i < CAUSES_NAMED; i++) {
        takt_cause cause = main_cause_of(frame.causes);
        if (frame.causes[cause] > 0)
            append(tip, FLAME_TIP_SIZE, "%s%s %.0f%%", i ? ", " : "\n", cause_label(cause),
                   100 * frame.causes[cause] / cycles);
        frame.causes[cause] = 0;
    }
}

static void draw(html *page, const frame_tree *tree, flame_frame *boxes) {
    bool is_shown[TAKT_CAUSE_COUNT] = {0};
    for (size_t i = 0; i < tree->frames.count; i++) {
        const call_frame *frame = tree->frames.items[i];
        takt_cause cause = cause_to_show(frame);
        boxes[i] = (flame_frame){
            frame->name, frame->parent,    (double)frame->cycles, color_of_cause(cause),
            1,           frame->is_inlined};
        is_shown[cause] |= boxes[i].width >= least_in_legend * boxes[0].width;
    }
    html_markup(page, "<div class=\"legend\">");
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        if (is_shown[cause]) html_key(page, color_of_cause(cause), 0, cause_label(cause));
    html_markup(page, "</div>");
    html_flame(page, boxes, tree->frames.count, describe, tree);
}

void page_flame_section(html *page, const takt_results *results) {
    if (!results->call_tree) return;
    results_section(
        page, results, "Calls",
        "A function is as wide as its cycles, with its callees below it, and has the colour of "
        "their largest stall. Inlined ones are in italics. Click to zoom, and the top row to go "
        "back.");
    frame_tree tree = {0};
    flame_frame *boxes =
        frames_build(&tree, results->call_tree, true, least_share * (double)results->cycles)
            ? calloc(tree.frames.count, sizeof *boxes)
            : NULL;
    if (boxes) draw(page, &tree, boxes);
    page->failed |= !boxes;
    free(boxes);
    frames_free(&tree);
}
