/* What a run's markers mean: whether a thread is in the region, and which of the report's rows its
 * blocks count towards. docs/calls.md has the rules. */
#ifndef TAKT_ENGINE_STREAM_MARKERS_H
#define TAKT_ENGINE_STREAM_MARKERS_H

#include "base/arena.h"
#include "base/array.h"
#include "base/map.h"
#include "engine/stream/code.h"

/* The name of a marker's function is this, and then the marker's own. */
#define MARKER_LABEL "[marker] "

/* A named region within certain others; or else a period, which is all until the next dump. */
typedef struct marked_section {
    const char *name;
    struct marked_section *outer;
    unsigned depth; /* of markers, with the unnamed ones */
    uint64_t entries;
    uint64_t instructions, ticks; /* the engine adds to these, without inner sections */
} marked_section;

/* Start from zeros. */
typedef struct {
    ARRAY_OF(marked_section *) named;
    marked_section *period;
    unsigned dumps;
    map by_place;
    arena storage;
} section_list;

void section_list_free(section_list *self);

/* The most exact kind of marker that the run has used, which is the one that counts. */
typedef enum { BY_NOTHING, BY_ZEROING, BY_SWITCHING, BY_TOGGLING, BY_REGIONS } marker_control;

typedef struct {
    section_list *sections;
    marker_control control;
    bool is_on, was_stopped;
} run_markers;

typedef struct {
    unsigned depth;
    bool is_toggled_on;
    const char *next_name;
    marked_section *section; /* or NULL */
} thread_markers;

static inline bool markers_include(const run_markers *run, const thread_markers *thread) {
    if (thread->depth > 0) return true;
    return run->control == BY_TOGGLING ? thread->is_toggled_on && !run->was_stopped : run->is_on;
}

/* NULL when memory runs out. */
marked_section *markers_section(run_markers *run, const thread_markers *thread);

/* For a block that starts with a marker. It sets `restarts` if what was counted so far is void.
 * False when memory runs out. */
bool markers_take(run_markers *run, thread_markers *thread, const code_block *block,
                  bool *restarts);

#endif
