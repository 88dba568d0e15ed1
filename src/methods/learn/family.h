/* The kinds of network that a model can have. */
#ifndef TAKT_METHODS_LEARN_FAMILY_H
#define TAKT_METHODS_LEARN_FAMILY_H

#include "base/error.h"
#include "methods/learn/lane.h"
#include "methods/nn/network.h"

enum { MAX_WIDTH = 1024 };

typedef struct {
    const char *family;     /* "small", "c3" */
    const char *head;       /* "hybrid"; NULL for the family's usual one */
    uint64_t width, window; /* 0 for the usual ones */
} network_design;

static inline bool head_has_window(uint32_t head) {
    return head == HEAD_REGRESSION || head == HEAD_HYBRID;
}

/* Checks a design and fills in its defaults. Its names are replaced by static strings. */
bool design_complete(network_design *design, takt_error *error);

/* Returns the layout of a completed design. The caller must set `retire_ticks`. */
lane_layout design_layout(const network_design *design);

/* Fills a zeroed network, whose `weights.failed` tells if memory ran out. */
void design_build(const network_design *design, size_t tokens, nn_network *network);

#endif
