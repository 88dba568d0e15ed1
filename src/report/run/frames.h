/* A run's call paths as a tree of names, in which calls from different lines are one frame. */
#ifndef TAKT_REPORT_RUN_FRAMES_H
#define TAKT_REPORT_RUN_FRAMES_H

#include "engine/sim/calls/tree.h"

typedef struct {
    const char *name;
    size_t index, parent; /* the first frame is the whole run, and its own parent */
    bool is_inlined;
    uint64_t own_cycles, cycles;     /* the second with its callees' */
    double causes[TAKT_CAUSE_COUNT]; /* likewise */
} call_frame;

typedef struct {
    ARRAY_OF(call_frame *) frames; /* parents first */
    map by_parent_and_name;
    arena storage;
} frame_tree;

/* Fills a zeroed tree, which must be freed even if memory runs out. A path or a line with under
 * `least_cycles` counts as its caller's own time. */
bool frames_build(frame_tree *self, const call_tree *calls, bool with_inlined, double least_cycles);
/* Finds or adds a frame. After a lack of memory, `storage.failed` is set and this is the parent. */
call_frame *frames_child(frame_tree *self, call_frame *parent, const char *name, bool is_inlined);
void frames_free(frame_tree *self);

#endif
