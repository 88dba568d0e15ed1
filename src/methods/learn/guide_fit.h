/* Fitting a guide to a teacher, by trying one change at a time on the engine. */
#ifndef TAKT_METHODS_LEARN_GUIDE_FIT_H
#define TAKT_METHODS_LEARN_GUIDE_FIT_H

#include "methods/learn/excerpts.h"
#include "methods/learn/guide.h"

typedef struct {
    const excerpt_set *excerpts;
    const takt_machine *machine;
    const char *held_key; /* or NULL */
    unsigned jobs;
    work_progress progress;
} fit_plan;

/* Goes on from `changes`, and adds the excerpts' names to `tokens`. */
bool guide_fit(const fit_plan *plan, vocabulary *tokens, guide_changes *changes, takt_error *error);

#endif
