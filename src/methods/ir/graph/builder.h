/* Builds a trace's datagraph, one window at a time. The builder steps through the IR as an
 * interpreter would, and reads from the trace whatever the IR does not determine. */
#ifndef TAKT_METHODS_IR_GRAPH_BUILDER_H
#define TAKT_METHODS_IR_GRAPH_BUILDER_H

#include "methods/ir/graph/layout.h"
#include "methods/ir/graph/trace.h"
#include "methods/ir/graph/visits.h"

typedef struct {
    uint32_t window;       /* the most nodes in a window */
    bool is_for_transform; /* memory dependences and visits are needed too */
    ir_layout_kind layout;
    uint64_t seed;
} ir_builder_options;

typedef struct {
    ir_window window;
    ir_layout layout;
    ir_ending ending; /* these two are known with the last window */
    int exit_status;

    ir_trace *trace;
    ir_builder_options options;
    ARRAY_OF(struct frame) frames;
    ARRAY_OF(struct slot) slots; /* each frame's values */
    ARRAY_OF(uint32_t) filled;   /* the slots that point into the window */
    struct slot *incoming;       /* room for a block's phis */
    uint64_t *last_addresses;    /* by site */
    const ir_node *last_branch;
    struct bulk {
        uint64_t target, source, left;
    } bulk; /* a copy or fill whose pieces are still to come */
    bool must_cut;
    visit_tracker visits;

    /* Storage for the current window. The window ends while one more node is still sure to fit. */
    ARRAY_OF(ir_node) earlier;
    ARRAY_OF(const takt_ir_node *) inputs;
    ARRAY_OF(takt_ir_access) accesses;
    ARRAY_OF(uint8_t) data;
} ir_builder;

/* Free it even after a failure. */
bool ir_builder_init(ir_builder *self, ir_trace *trace, const ir_builder_options *options,
                     takt_error *error);
void ir_builder_free(ir_builder *self);

/* Fills `window` with the next nodes. The window before must have been replayed, since its nodes'
 * times are carried over. */
bool ir_builder_next(ir_builder *self, takt_error *error);

#endif
