/* The paths of calls that a run took, and what each cost.
 *
 * follow.c finds each block's path as the block enters the engine. charge.c gives the path its
 * costs as the block is timed. totals.c adds them up at the end, and by_line.c divides them
 * among source lines.
 *
 * Recursion is folded, but only where that drops no function from the path. So a > a > a is the
 * path a, and a > b > a > b is a > b. But a > b > a is a path of its own, as its time is b's too.
 */
#ifndef TAKT_ENGINE_SIM_CALLS_TREE_H
#define TAKT_ENGINE_SIM_CALLS_TREE_H

#include "base/map.h"
#include "engine/sim/plans.h"
#include "engine/stream/selection.h"
#include "engine/stream/symbols/lines.h"

/* A path takes about 350 bytes. The tree is pruned (prune.h) each time that it has grown by the
 * first number. If it still reaches the second, a call that is new starts again from the root. */
enum { EDGES_BETWEEN_PRUNINGS = 50000, MOST_CALL_EDGES = 1000000 };

/* The id of a function that stands for a path's pruned callees, until the run ends. */
#define SMALL_CALLS UINT32_MAX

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
    uint64_t events[PATH_EVENTS];
    bool is_kept; /* by the pruning at hand */
} path_costs;

typedef struct call_path {
    struct call_path *caller;    /* NULL for the first function of a thread */
    struct call_edge *last_edge; /* that was taken from it */
    path_costs *costs;
    const source_line *site; /* where its caller called it; or NULL */
    double *banked;          /* its events, in a sampled run or if it is SMALL_CALLS; or NULL */
    uint64_t instructions;
    uint32_t index;    /* in the tree's list, where callers come first */
    uint32_t function; /* its id */
    uint32_t distinct; /* how many different functions it has */
    uint8_t jumps;     /* how many of its last functions were first entered by a jump */
    bool is_recent;    /* it is in the tree's list of those */
} call_path;

typedef struct call_edge {
    call_path *from; /* NULL for the root */
    call_path *to;   /* a callee of `from`; in folded recursion, `from` or one of its callers */
    const source_line *site;
    double calls;
    uint32_t function;
} call_edge;

/* All the pruned edges that join two functions by one line. */
typedef struct {
    uint32_t caller, function; /* the first is SMALL_CALLS at a root */
    const source_line *site;
    double calls;
    /* The callee's costs, in the units of a path's. The second leaves recursion out. */
    double own[PATH_EVENTS], inclusive[PATH_EVENTS];
} pruned_call;

typedef struct {
    uint32_t function;
    uint32_t address; /* the low half */
    uint16_t size, instructions, accesses;
    uint8_t ending; /* a block_ending */
    bool starts_function : 1, is_piece : 1;
} block_outline;

typedef struct {
    const source_line *line;
    float shares[PATH_EVENTS]; /* of its function's own events */
} line_share;

typedef struct {
    const char *name, *module;
    const line_share *lines; /* none if the tree does not find lines, or the file has none */
    size_t line_count;
} call_function;

/* The demand misses of the instruction at an address. */
typedef struct {
    uint64_t address;
    uint64_t misses[CACHE_LEVELS];
} instruction_misses;

typedef struct takt_call_tree {
    ARRAY_OF(call_path *) paths;
    ARRAY_OF(call_edge *) edges;
    map edges_by_ends;
    ARRAY_OF(block_outline) blocks; /* by id */
    ARRAY_OF(call_path *) recent; /* in a sampled run: those that have run since they were banked */
    ARRAY_OF(pruned_call *) pruned;
    map pruned_by_ends;
    ARRAY_OF(call_path *) spare_paths;
    ARRAY_OF(call_edge *) spare_edges;
    size_t edges_after_pruning;
    bool is_full, is_sampled;
    double weight; /* of the blocks that are being followed */
    arena storage, cost_storage;
    /* For source lines, which need the profiler too: */
    bool finds_lines;
    line_finder lines;
    ARRAY_OF(const source_line *) sites; /* by block: its last instruction's, once it is known */
    map misses_by_address;               /* this and the next are timing's */
    arena miss_storage;
    /* By id, once the run has ended. The last is that of SMALL_CALLS. */
    call_function *functions;
    size_t function_count;
} call_tree;

void call_tree_destroy(call_tree *self);
/* The edge with the `from`, `site` and `function` of `wanted`. NULL when memory runs out. */
call_edge *call_tree_edge(call_tree *self, call_edge wanted, bool is_jump);
/* Puts an edge in the lookup table. False when memory runs out. */
bool call_tree_index(call_tree *self, call_edge *edge);
/* NULL if there were none, and `adds` is false; or when memory runs out. */
instruction_misses *call_tree_misses_at(call_tree *self, uint64_t address, bool adds);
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

static inline double raw_event(const call_path *path, path_event event) {
    if (path->banked) return path->banked[event];
    return (double)(event == PATH_INSTRUCTIONS ? path->instructions : path->costs->events[event]);
}

/* One thread's place in the tree. Release it with free(). */
typedef struct call_follower call_follower;

/* Marks the paths that the thread may return to as kept. It may be NULL. */
void calls_keep_open(const call_follower *follower);

/* Puts the costs of each block's path in `costs`. It makes the follower
 * if that is NULL. False when memory runs out. */
bool calls_follow(call_tree *tree, const code_store *code, call_follower **follower,
                  const stream_span *span, path_costs **costs);

#endif
