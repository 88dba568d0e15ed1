/* A window is a run of consecutive nodes of the datagraph. Only one is in memory at a time. */
#ifndef TAKT_METHODS_IR_GRAPH_WINDOW_H
#define TAKT_METHODS_IR_GRAPH_WINDOW_H

#include "engine/clock/time.h"
#include "methods/ir/program/program.h"

typedef struct ir_node ir_node;

typedef struct ir_edge {
    const ir_node *from;
    const struct ir_edge *next;
} ir_edge;

struct ir_node {
    takt_ir_node view; /* what accelerators see; it comes first, so node_of is a cast */
    cycle_t time;      /* once it has been replayed: when its value can be used */
    /* For a placeholder of a node in an earlier window: that node's number in the whole trace, or
     * no_number for a constant. */
    uint64_t earlier_number;
    const uint8_t *data;    /* what its stores write, one after another */
    const char *base_name;  /* of the value or global that its last access is based on */
    const ir_value *target; /* of a branch, call or return: what runs next, if that is traced */
    uint32_t depth;         /* of its frame, in bytes */
    bool is_elided;         /* it follows a tail call */
    bool choice;            /* a select's condition */
    bool is_piece;          /* of a bulk copy or fill, after the node of its call */

    /* What accelerators have made of it: */
    uint8_t state; /* ir_node_state flags */
    struct ir_group *group;
    const ir_edge *added;
};

static const uint64_t no_number = UINT64_MAX;

enum {
    NODE_OPEN = 1,
    NODE_PLACED = 2,
    NODE_ACCESSED = 4,
    NODE_OVERWRITTEN = 8,
    NODE_FINISHED = 16
};

static inline ir_node *node_of(const takt_ir_node *view) {
    return (ir_node *)view;
}

static inline bool node_stores(const takt_ir_node *node) {
    return node->access_count > 0 && node->accesses[node->access_count - 1].is_store;
}

static inline const ir_value *value_of(const takt_ir_instruction *view) {
    return (const ir_value *)view;
}

typedef struct {
    ir_node *nodes;
    const takt_ir_node **view; /* the same, as accelerators see them */
    uint32_t count;
    uint64_t first_number; /* of its first node, in the whole trace */
    const takt_ir_visit **visits;
    uint32_t visit_count;
    struct ir_group **inserted; /* the first new node before each position; or NULL for none */
    arena memory;               /* freed with the window */

    /* The lines that untraced code touched before this window, each as 2 * line + is_store. */
    ARRAY_OF(uint64_t) touches;
    /* What follows the window's last node: */
    bool has_digest; /* of the real run's memory */
    uint64_t digest;
    bool switches;           /* in a whole program, machine code runs next */
    const ir_value *resumed; /* the call that it returns from; NULL if it calls a traced function */
    bool is_last;
} ir_window;

static inline uint64_t number_of(const ir_window *window, const ir_node *node) {
    return node->view.index == TAKT_IR_EARLIER ? node->earlier_number
                                               : window->first_number + node->view.index;
}

/* Fills in every node's predecessors. False when memory runs out. */
bool ir_find_memory_dependences(ir_window *window);

#endif
