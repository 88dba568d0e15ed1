/* The fitted engine is takt's engine on the model's machine, with changes that bring its cycles
 * nearer to the teacher's. A model sees its timing as a feature, and learns to correct it.
 * engine_fit.h finds the changes. */
#ifndef TAKT_METHODS_LEARN_FIT_FITTED_ENGINE_H
#define TAKT_METHODS_LEARN_FIT_FITTED_ENGINE_H

#include "engine/core/core.h"
#include "methods/learn/features.h"

/* Each token (features.h) has offsets, which are added to the timing of every instruction that has
 * the token: to its uops that need no port, to its latency, and to its `merges` option. For
 * example, a latency offset of 1 for the mnemonic `imul` slows every form of imul by a cycle. */
enum { OFFSET_SLOTS, OFFSET_LATENCY, OFFSET_MERGES, OFFSET_KINDS };
enum { SLOT_PARTS = 8 }; /* slots are added in eighths, and their sum is rounded */

/* A zeroed one changes nothing. The changes are differences, not values, so that a key which the
 * user sets later still has an effect. */
typedef struct {
    bool fetches_uops;  /* core.fetch_width counts uops, and nothing else limits the front end */
    int32_t line_delay; /* quarters of a cycle that fetch loses on entering a line of code */
    int32_t keys[MAX_KEYS]; /* indexed like machine_keys */
    int16_t offsets[MAX_TOKENS][OFFSET_KINDS];
} engine_changes;

/* For one thread at a time. */
typedef struct fitted_engine fitted_engine;

/* Both arguments must outlive it, and `changes` may be NULL. If the changed keys would make an
 * invalid machine, no key is changed. NULL when memory runs out. */
fitted_engine *fitted_engine_create(const takt_machine *machine, const engine_changes *changes);
void fitted_engine_destroy(fitted_engine *self);

/* Creates a core to time the prepared blocks on. NULL when memory runs out. */
core *fitted_engine_create_core(const fitted_engine *self);

typedef struct {
    /* Two versions of the block: [0] for when fetch is already in its first cache line, and [1] for
     * when it is not, and so pays `line_delay`. */
    const core_block *entered[2];
    uint64_t first_line, last_line;
} fitted_block;

/* Prepares `code`, whose features are `instructions`, for a core. Returns its uops, which are valid
 * until the next call, or NULL when memory runs out. */
const cracked_block *fitted_engine_prepare(fitted_engine *self, const code_block *code,
                                           const static_features *instructions,
                                           fitted_block *prepared, arena *memory);

/* Picks the version of the block to run next. `line` is the cache line that the thread fetched
 * last, and is updated. */
static inline const core_block *fitted_block_enter(const fitted_block *block, uint64_t *line) {
    bool is_new = *line != block->first_line;
    *line = block->last_line;
    return block->entered[is_new];
}

#endif
