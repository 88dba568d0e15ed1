/* Fits the engine to a teacher by hill climbing. It changes one key or one token's offset at a
 * time, times the excerpts again, and keeps the change if their cycles come nearer to the
 * teacher's. */
#ifndef TAKT_METHODS_LEARN_FIT_ENGINE_FIT_H
#define TAKT_METHODS_LEARN_FIT_ENGINE_FIT_H

#include "methods/learn/fit/excerpts.h"
#include "methods/learn/fit/fitted_engine.h"

typedef struct {
    const excerpt_set *excerpts;
    const takt_machine *machine;
    const char *held_key; /* a key to leave alone, or NULL */
    unsigned jobs;
    work_progress progress;
} fit_plan;

/* Improves `changes` in place, and adds the tokens of the excerpts' instructions to `tokens`. */
bool engine_fit(const fit_plan *plan, vocabulary *tokens, engine_changes *changes,
                takt_error *error);

#endif
