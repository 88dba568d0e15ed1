/* The paths of calls that a run took, and what each cost.
 *
 * follow.c finds each block's path as the block enters the engine. charge.c gives the path its
 * costs as the block is timed. totals.c adds them up at the end.
 *
 * Recursion is folded, but only where that drops no function from the path. So a > a > a is the
 * path a, and a > b > a > b is a > b. But a > b > a is a path of its own, as its time is b's too.
 */
#ifndef TAKT_ENGINE_SIM_CALLS_TREE_H
#define TAKT_ENGINE_SIM_CALLS_TREE_H

#include "base/map.h"
#include "engine/sim/plans.h"
#include "engine/stream/selection.h"

/* A path takes about 300 bytes. Past the limit, a call that is new starts again from the root. */
enum { MOST_CALL_EDGES = 300000 };

typedef enum {
    PATH_CYCLES,
    PATH_INSTRUCTIONS,
    PATH_MISSES, /* by cache level */
    PATH_MISPREDICTIONS = PATH_MISSES + CACHE_LEVELS,
    PATH_CAUSES, /* by takt_cause; in ticks until the run ends, and then in cycles */
    PATH_EVENTS = PATH_CAUSES + TAKT_CAUSE_COUNT
} path_event;

/* Without its callees. Timing may have a host thread of its own, so these lie apart. */
typedef struct {
    tick_t *function_causes; /* where the core charges its function's time */
    uint64_t events[PATH_EVENTS];
} path_costs;

typedef struct call_path {
    struct call_path *caller;    /* NULL for the first function of a thread */
    struct call_edge *last_edge; /* that was taken from it */
    path_costs *costs;
    uint64_t instructions;
    uint32_t index;    /* in the tree's list, where callers come first */
    uint32_t function; /* its id */
    uint32_t distinct; /* how many different functions it has */
    uint32_t jumps;    /* how many of its last functions were first entered by a jump */
} call_path;

typedef struct call_edge {
    call_path *from; /* NULL for the root */
    call_path *to;   /* a callee of `from`; in folded recursion, `from` or one of its callers */
    uint64_t calls;
    uint32_t function;
} call_edge;

typedef struct {
    uint32_t function;
    uint32_t address; /* the low half */
    uint16_t size, instructions, accesses;
    uint8_t ending; /* a block_ending */
    bool starts_function;
} block_outline;

typedef struct {
    const char *name, *module;
} call_function;

typedef struct takt_call_tree {
    ARRAY_OF(call_path *) paths;
    ARRAY_OF(call_edge *) edges;
    map edges_by_ends;
    ARRAY_OF(block_outline) blocks; /* by id */
    bool is_full;
    arena storage, cost_storage;
    /* By id, once the run has ended. */
    call_function *functions;
    size_t function_count;
} call_tree;

void call_tree_destroy(call_tree *self);
/* The edge from a path to a function, which must have a plan. NULL when memory runs out. */
call_edge *call_tree_edge(call_tree *self, const plan_store *plans, call_path *from,
                          uint32_t function, bool is_jump);
/* Clears the costs and the counts of calls. Timing must be idle. */
void call_tree_restart(call_tree *self);

/* Whether its function is not among its callers. Only such paths add to a function's inclusive
 * costs, or recursion would count twice. */
static inline bool path_is_outermost(const call_path *path) {
    return !path->caller || path->distinct > path->caller->distinct;
}

static inline bool edge_enters_outermost(const call_edge *edge) {
    return edge->to->caller == edge->from && path_is_outermost(edge->to);
}

/* One thread's place in the tree. Release it with free(). */
typedef struct call_follower call_follower;

/* Puts the costs of each block's path in `costs`. The blocks must have plans. It makes the follower
 * if that is NULL. False when memory runs out. */
bool calls_follow(call_tree *tree, const plan_store *plans, call_follower **follower,
                  const stream_span *span, path_costs **costs);

#endif
