/* Estimates how many fetch slots the teacher spends on each instruction. A simulator such as gem5
 * fetches uops, and cracks instructions differently from takt.
 *
 * Just after a jump, while the core has room, fetch runs at its full width. An instruction's fetch
 * cycle then shows how many slots those before it took. For example, at a width of 4, one that is
 * fetched 2 cycles after the jump's target has 8 to 11 slots before it. */
#ifndef TAKT_METHODS_LEARN_FIT_FETCH_SURVEY_H
#define TAKT_METHODS_LEARN_FIT_FETCH_SURVEY_H

#include "engine/stream/trace/reader.h"
#include "methods/learn/fit/fitted_engine.h"

typedef struct fetch_survey fetch_survey;

/* It adds names to `tokens`. NULL when memory runs out. */
fetch_survey *survey_create(const takt_machine *machine, vocabulary *tokens);
void survey_destroy(fetch_survey *self);

/* Call this before each trace, as its blocks have ids of their own. */
void survey_restart(fetch_survey *self);
/* Observes the thread's next block, with the teacher's latencies for its instructions. False when
 * memory runs out. */
bool survey_see(fetch_survey *self, const code_block *code, block_event event,
                const instruction_latencies *taught);

/* If the teacher turns out to fetch uops and not instructions, fills in `changes`, which must be
 * zeroed, so that the engine does the same. */
void survey_conclude(fetch_survey *self, engine_changes *changes);

#endif
