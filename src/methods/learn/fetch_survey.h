/* How many of fetch's slots a teacher spends on each instruction. Just after a jump, while the core
 * has room, fetch runs at its full width, so its cycles count the slots before each instruction. */
#ifndef TAKT_METHODS_LEARN_FETCH_SURVEY_H
#define TAKT_METHODS_LEARN_FETCH_SURVEY_H

#include "engine/stream/trace/reader.h"
#include "methods/learn/guide.h"

typedef struct fetch_survey fetch_survey;

/* It adds names to `tokens`. NULL when memory runs out. */
fetch_survey *survey_create(const takt_machine *machine, vocabulary *tokens);
void survey_destroy(fetch_survey *self);

/* Before each trace. */
void survey_restart(fetch_survey *self);
/* One thread's next block, and its instructions' latencies. False when memory runs out. */
bool survey_see(fetch_survey *self, const code_block *code, block_event event,
                const instruction_latencies *taught);

/* If the teacher fetches uops, not instructions, sets zeroed `changes` to do the same. */
void survey_conclude(fetch_survey *self, guide_changes *changes);

#endif
