/* Applies a replay's stores to a memory of its own, and compares that with the real run's. */
#ifndef TAKT_METHODS_IR_GRAPH_VERIFIER_H
#define TAKT_METHODS_IR_GRAPH_VERIFIER_H

#include "methods/ir/graph/layout.h"
#include "methods/ir/graph/window.h"

enum { VERIFIER_SLOTS = 4 * IR_DIRTY_LINES };

/* A zeroed one is ready. It holds only what was stored since the last comparison. */
typedef struct {
    struct verified_line {
        uint64_t line, stored;
        uint8_t bytes[IR_LINE];
    } slots[VERIFIER_SLOTS];
    uint32_t taken[VERIFIER_SLOTS], count;
} ir_verifier;

void ir_verifier_apply(ir_verifier *self, const ir_node *node);
/* Returns whether the stores since the last comparison have the real run's digest, and forgets
 * them. */
bool ir_verifier_matches(ir_verifier *self, const ir_layout *layout, uint64_t digest);

#endif
