/* takt's engine as a guide for a model, which sees its timing as a feature. The guide is the
 * model's machine with changes that bring it nearer the teacher. */
#ifndef TAKT_METHODS_LEARN_GUIDE_H
#define TAKT_METHODS_LEARN_GUIDE_H

#include "engine/core/core.h"
#include "methods/learn/features.h"

/* What a token adds to the line of each instruction that has it. */
enum { NUDGE_SLOTS, NUDGE_LATENCY, NUDGE_MERGES, NUDGES };
enum { SLOT_PARTS = 8 }; /* slots are added in eighths, and their sum is rounded */

/* A zeroed one changes nothing. Changes are differences, so that a key which a user sets later
 * still moves the guide. */
typedef struct {
    bool fetches_uops;  /* core.fetch_width counts uops, and nothing else limits the front end */
    int32_t line_delay; /* quarters of a cycle that fetch loses on entering a line of code */
    int32_t keys[MAX_KEYS]; /* by their place in machine_keys */
    int16_t nudges[MAX_TOKENS][NUDGES];
} guide_changes;

/* For one thread at a time. */
typedef struct engine_guide engine_guide;

/* Both arguments must outlive it, and `changes` may be NULL. If the changed keys would make an
 * invalid machine, no key is changed. NULL when memory runs out. */
engine_guide *guide_create(const takt_machine *machine, const guide_changes *changes);
void guide_destroy(engine_guide *self);

/* Creates a core to time the prepared blocks on. NULL when memory runs out. */
core *guide_create_core(const engine_guide *self);

typedef struct {
    const core_block *entered[2]; /* from its own first line, and from another */
    uint64_t first_line, last_line;
} guided_block;

/* `instructions` are the block's. Returns its uops, until the next call; NULL when memory runs out.
 */
const cracked_block *guide_block(engine_guide *self, const code_block *code,
                                 const static_features *instructions, guided_block *guided,
                                 arena *memory);

/* `line` is where the thread's fetch is. */
static inline const core_block *guided_enter(const guided_block *block, uint64_t *line) {
    bool is_new = *line != block->first_line;
    *line = block->last_line;
    return block->entered[is_new];
}

#endif
