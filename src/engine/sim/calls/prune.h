/* Keeps the tree of calls small, as a compiler takes millions of paths.
 *
 * The thinnest paths are cut off, and their costs go to one callee, SMALL_CALLS, of the path that
 * is left. They are also added up for each pair of caller and callee. So every function's own and
 * inclusive costs, and its count of calls, stay exact. */
#ifndef TAKT_ENGINE_SIM_CALLS_PRUNE_H
#define TAKT_ENGINE_SIM_CALLS_PRUNE_H

#include "engine/sim/engine.h"

static inline bool calls_need_pruning(const call_tree *tree) {
    return !tree->is_full &&
           tree->edges.count >= tree->edges_after_pruning + EDGES_BETWEEN_PRUNINGS;
}

/* The engine's stages must be idle, and a sampled run's costs banked. False when memory runs out.
 */
bool calls_prune(engine *owner);

#endif
