#include "report/kit/html_flame.h"

#include <stdlib.h>
#include <string.h>

#include "report/kit/names.h"

enum { MOST_FRAMES = 6000, ROW_PIXELS = 19, LABEL_WIDTH = 44, NAME_IN_TIP = 400 };

static const double least_share = 0.0002;

typedef struct {
    const flame_frame *frame;
    double start, next_start; /* its own, and its next callee's */
    unsigned depth;
} placed_frame;

static double least_drawn(const flame_frame *frames, size_t count) {
    for (double least = least_share * frames[0].width;;) {
        size_t drawn = 0;
        for (size_t i = 0; i < count; i++) drawn += frames[i].width >= least;
        if (drawn <= MOST_FRAMES) return least;
        least *= 1.5;
    }
}

/* A frame comes after its parent, and the widest callee first. */
static int in_drawing_order(const void *left, const void *right) {
    const placed_frame *a = *(void *const *)left, *b = *(void *const *)right;
    if (a->depth != b->depth) return a->depth < b->depth ? -1 : 1;
    if (a->frame->width != b->frame->width) return a->frame->width < b->frame->width ? 1 : -1;
    return a < b ? -1 : 1;
}

static void write_frame(html *page, const placed_frame *placed, double whole, const char *tip) {
    const flame_frame *frame = placed->frame;
    char name[NAME_IN_TIP];
    snprintf(name, sizeof name, "%s",
             strlen(frame->name) < sizeof name ? frame->name
                                               : shorten_name(frame->name, MOST_NAME_WIDTH).text);
    html_markup(page,
                "<i class=\"%s%s\" style=\"left:%.5f%%;width:%.5f%%;top:%upx;--mix:%.0f%%\" "
                "data-tip=\"%s%s\n%s\">%s</i>\n",
                html_color_class(frame->color, 0), frame->is_inlined ? " inlined" : "",
                100 * placed->start / whole, 100 * frame->width / whole, placed->depth * ROW_PIXELS,
                60 * frame->strength, name, frame->is_inlined ? " (inlined)" : "", tip,
                shorten_name(frame->name, LABEL_WIDTH).text);
}

void html_flame(html *page, const flame_frame *frames, size_t count, flame_describer *describe,
                const void *context) {
    if (count == 0 || !(frames[0].width > 0)) return;
    placed_frame *placed = calloc(count, sizeof *placed), **order = calloc(count, sizeof(void *));
    page->failed |= !placed || !order;
    double least = least_drawn(frames, count);
    size_t drawn = 0;
    for (size_t i = 0; placed && order && i < count; i++) {
        placed[i] = (placed_frame){&frames[i], .depth = i ? placed[frames[i].parent].depth + 1 : 0};
        if (frames[i].width >= least) order[drawn++] = &placed[i];
    }
    if (drawn > 0) {
        qsort(order, drawn, sizeof(void *), in_drawing_order);
        html_markup(page, "<div class=\"flame\"><div style=\"height:%upx\">\n",
                    (order[drawn - 1]->depth + 1) * ROW_PIXELS);
        for (size_t i = 0; i < drawn; i++) {
            placed_frame *each = order[i], *parent = &placed[each->frame->parent];
            each->start = each->next_start = parent->next_start;
            if (each != parent) parent->next_start += each->frame->width;
            char tip[FLAME_TIP_SIZE];
            describe(context, each - placed, tip);
            write_frame(page, each, frames[0].width, tip);
        }
        html_markup(page, "</div></div>\n");
    }
    free(placed);
    free(order);
}
