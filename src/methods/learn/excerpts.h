/* Short random stretches of timed traces, kept as the engine's timing stage reads them, so that it
 * can time them again and again. */
#ifndef TAKT_METHODS_LEARN_EXCERPTS_H
#define TAKT_METHODS_LEARN_EXCERPTS_H

#include "methods/learn/fetch_survey.h"
#include "methods/learn/lesson.h"

/* Some blocks in a row, with a few dozen instructions. */
typedef struct {
    uint32_t blocks, accesses, transfers; /* where its own start, in the excerpt's lists */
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
                  const lesson_options *options, takt_error *error);
void excerpts_free(excerpt_set *self);

#endif
