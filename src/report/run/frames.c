#include "report/run/frames.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "engine/sim/calls/by_line.h"

static bool is_same_frame(const void *item, const void *key) {
    const call_frame *a = item, *b = key;
    return a->parent == b->parent && a->is_inlined == b->is_inlined &&
           strcmp(a->name, b->name) == 0;
}

call_frame *frames_child(frame_tree *self, call_frame *parent, const char *name, bool is_inlined) {
    call_frame wanted = {name, self->frames.count, parent ? parent->index : 0,
                         .is_inlined = is_inlined};
    uint64_t hash = hash_bytes(wanted.parent, name, strlen(name));
    call_frame *frame = map_find(&self->by_parent_and_name, hash, is_same_frame, &wanted);
    if (frame) return frame;
    frame = arena_copy(&self->storage, &wanted, sizeof wanted);
    self->storage.failed |= !frame || !array_push(&self->frames, frame) ||
                            (parent && !map_add(&self->by_parent_and_name, hash, frame));
    return self->storage.failed ? parent : frame;
}

/* NOLINTNEXTLINE(misc-no-recursion): inlining nests only so deep */
static call_frame *frame_of_line(frame_tree *self, call_frame *function, const source_line *line) {
    if (!line || !line->inlined) return function;
    return frames_child(self, frame_of_line(self, function, line->inlined_at), line->inlined, true);
}

typedef struct {
    frame_tree *tree;
    call_frame *function;
} charged_path;

static void charge(void *context, const source_line *line, const uint64_t events[PATH_EVENTS]) {
    const charged_path *path = context;
    call_frame *frame = frame_of_line(path->tree, path->function, line);
    frame->own_cycles += events[PATH_CYCLES];
    frame->cycles += events[PATH_CYCLES];
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        frame->causes[cause] += (double)events[PATH_CAUSES + cause];
}

static void add_to_parents(const frame_tree *self) {
    for (size_t i = self->frames.count; i-- > 1;) {
        const call_frame *frame = self->frames.items[i];
        call_frame *parent = self->frames.items[frame->parent];
        parent->cycles += frame->cycles;
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            parent->causes[cause] += frame->causes[cause];
    }
}

bool frames_build(frame_tree *self, const call_tree *calls, bool with_inlined,
                  double least_cycles) {
    call_frame *root = frames_child(self, NULL, "all", false);
    struct {
        uint64_t cycles;
        call_frame *frame;
    } *paths = root ? calloc(calls->paths.count + 1, sizeof *paths) : NULL;
    if (!paths) return false;
    for (size_t i = calls->paths.count; i-- > 0;) {
        const call_path *path = calls->paths.items[i];
        paths[i].cycles += path->costs->events[PATH_CYCLES];
        if (path->caller) paths[path->caller->index].cycles += paths[i].cycles;
    }
    for (size_t i = 0; i < calls->paths.count; i++) {
        const call_path *path = calls->paths.items[i];
        const call_function *function = &calls->functions[path->function];
        call_frame *frame = path->caller ? paths[path->caller->index].frame : root;
        bool has_frame =
            paths[i].cycles > 0 && (!path->caller || (double)paths[i].cycles >= least_cycles);
        if (has_frame)
            frame = frames_child(self, frame_of_line(self, frame, with_inlined ? path->site : NULL),
                                 function->name, false);
        charged_path charged = {self, paths[i].frame = frame};
        if (has_frame && with_inlined)
            calls_divide(function, path->costs->events, least_cycles, charge, &charged);
        else
            charge(&charged, NULL, path->costs->events);
    }
    free(paths);
    add_to_parents(self);
    return !self->storage.failed;
}

void frames_free(frame_tree *self) {
    free(self->frames.items);
    map_free(&self->by_parent_and_name);
    arena_free(&self->storage);
}
