/* The path through the program, kept so that any recent stretch of it hashes in constant time.
 *
 * The hash of the whole path is a polynomial in PATH_BASE with one term for each conditional
 * branch, and a ring keeps its recent values. The hash of the last n branches is then
 * `now - then * PATH_BASE^n`: no folded registers need updating, however many tables there are. */
#ifndef TAKT_HISTORY_BRANCH_PATH_HISTORY_H
#define TAKT_HISTORY_BRANCH_PATH_HISTORY_H

#include "base/compiler.h"
#include "base/random.h"

#define PATH_BASE 0xd1342543de82ef95u

enum { PATH_RING = 1025 }; /* the present, and the longest history */

typedef struct {
    uint64_t hash;
    size_t newest;                /* the ring fills downwards: `newest + n` is n branches ago */
    uint64_t ring[2 * PATH_RING]; /* holds each value twice, so that reading never wraps */
} path_history;

typedef struct {
    size_t length;
    uint64_t weight; /* PATH_BASE^length */
} path_window;

static inline path_window path_window_of(unsigned length) {
    path_window window = {.length = length, .weight = 1};
    for (unsigned i = 0; i < length; i++) window.weight *= PATH_BASE;
    return window;
}

ALWAYS_INLINE uint64_t hash_of_address(uint64_t pc) {
    return pc * GOLDEN_RATIO_64;
}

ALWAYS_INLINE uint64_t path_hash(const path_history *path, path_window window) {
    return path->hash - (path->ring + path->newest)[window.length] * window.weight;
}

ALWAYS_INLINE void path_push_branch(path_history *path, uint64_t pc, bool taken) {
    path->hash = (path->hash + 2 * pc + taken) * PATH_BASE;
    path->newest = (path->newest ? path->newest : PATH_RING) - 1;
    path->ring[path->newest] = path->ring[path->newest + PATH_RING] = path->hash;
}

/* A jump joins the next branch's term, so it uses up none of the history's length. */
ALWAYS_INLINE void path_push_jump(path_history *path, uint64_t pc, uint64_t target) {
    path->hash += (3 * pc + target) * 0xa0761d6478bd642fu;
}

#endif
