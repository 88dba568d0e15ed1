/* An excerpt is a short random stretch of a timed trace. It keeps the blocks and their events as
 * the timing stage reads them, so that fitting can time it many times without simulating the
 * caches. */
#ifndef TAKT_METHODS_LEARN_FIT_EXCERPTS_H
#define TAKT_METHODS_LEARN_FIT_EXCERPTS_H

#include "methods/learn/fit/fetch_survey.h"
#include "methods/learn/teacher.h"

/* A part of an excerpt: consecutive blocks, with a few dozen instructions in all. */
typedef struct {
    uint32_t blocks, accesses, transfers; /* its first index in each of the excerpt's lists */
    float cycles;                         /* the teacher's; negative if a `rep` is in it */
    bool reaches_dram;
} excerpt_window;

typedef struct {
    ARRAY_OF(uint32_t) blocks;
    ARRAY_OF(block_event) block_events;
    ARRAY_OF(access_event) accesses;
    ARRAY_OF(transfer) transfers;
    ARRAY_OF(excerpt_window) windows;
} excerpt;

/* Set `survey` in a zeroed one. */
typedef struct {
    fetch_survey *survey; /* it is shown every block; not owned */
    code_store *code;
    ARRAY_OF(excerpt) list;
} excerpt_set;

/* Reads a timed trace to its end, and keeps at most `count` stretches of its first thread. */
bool excerpts_add(excerpt_set *self, trace_reader *trace, const takt_machine *machine, size_t count,
                  const teacher_options *options, takt_error *error);
void excerpts_free(excerpt_set *self);

#endif
