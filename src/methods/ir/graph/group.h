/* A node that an accelerator has made, with the nodes that it replaces. */
#ifndef TAKT_METHODS_IR_GRAPH_GROUP_H
#define TAKT_METHODS_IR_GRAPH_GROUP_H

#include "methods/ir/graph/window.h"

typedef struct ir_group {
    ir_node node; /* its index is its last member's, or the position that it was inserted at */
    takt_ir_new what;
    const takt_ir_node **members;
    uint32_t member_count;
    unsigned accelerator;  /* its number among the machine's accelerators */
    struct ir_group *next; /* of those inserted at one position */
} ir_group;

#endif
