/* A flame graph, with the root on top. A click zooms, and a field searches. */
#ifndef TAKT_REPORT_KIT_HTML_FLAME_H
#define TAKT_REPORT_KIT_HTML_FLAME_H

#include "report/kit/html.h"

typedef struct {
    const char *name;
    size_t parent; /* an earlier frame; the first is the root, and its own parent */
    double width;  /* with its callees' */
    html_color color;
    double strength; /* of the colour, from 0 to 1 */
    bool is_inlined;
} flame_frame;

enum { FLAME_TIP_SIZE = 256 };

/* Writes what is shown below a frame's name when the reader points at it. */
typedef void flame_describer(const void *context, size_t frame, char tip[FLAME_TIP_SIZE]);

void html_flame(html *page, const flame_frame *frames, size_t count, flame_describer *describe,
                const void *context);

#endif
