/* Follows a trace through its loops, and finds the complete iterations in each window. A visit is
 * one run of a loop, from its entry to its exit. */
#ifndef TAKT_METHODS_IR_GRAPH_VISITS_H
#define TAKT_METHODS_IR_GRAPH_VISITS_H

#include "methods/ir/graph/window.h"

/* A zeroed one is ready. */
typedef struct {
    ARRAY_OF(struct open_loop) open; /* outermost first, through every call in progress */
    ARRAY_OF(takt_ir_visit) visits;
    ARRAY_OF(struct iteration) iterations;
    uint64_t first_number; /* of the window at hand */
    bool failed;           /* memory ran out */
} visit_tracker;

void visits_free(visit_tracker *self);

/* Notes that control is at `block`, at call depth `depth`, and that the next node has this `number`
 * in the trace. A NULL block means that control has left every call of that depth or more. */
void visits_move(visit_tracker *self, const ir_block *block, uint32_t depth, uint64_t number);

/* Gives a full window its visits, and starts the next. False when memory runs out. */
bool visits_hand_over(visit_tracker *self, ir_window *window);

#endif
