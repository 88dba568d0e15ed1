/* Dominators are found as by Cooper, Harvey and Kennedy. */
#include "methods/ir/program/loops.h"

#include <stdlib.h>
#include <string.h>

static const uint32_t unreached = UINT32_MAX;

/* Until the layout is made, a block's `position` is its place in reverse postorder. */
typedef struct {
    ir_program *program;
    ir_function *function;
    ir_block **order, **stack;
    uint32_t *dominators; /* by position */
    uint32_t reached, placed;
} loop_finder;

/* The search visits the successor that is last in the source first. That keeps the blocks in source
 * order wherever the edges allow. */
static ir_block *unseen_successor(const ir_block *block) {
    ir_block *chosen = NULL;
    for (uint32_t i = 0; i < block->successor_count; i++) {
        ir_block *next = block->successors[i];
        if (next->position == unreached && (!chosen || next->number > chosen->number))
            chosen = next;
    }
    return chosen;
}

static void order_blocks(loop_finder *self) {
    const ir_function *function = self->function;
    for (uint32_t i = 1; i < function->block_count; i++) function->blocks[i]->position = unreached;
    uint32_t depth = 0, first = function->block_count;
    for (self->stack[depth++] = function->blocks[0]; depth > 0;) {
        ir_block *next = unseen_successor(self->stack[depth - 1]);
        if (next)
            (self->stack[depth++] = next)->position = 0;
        else
            self->order[--first] = self->stack[--depth];
    }
    self->order += first;
    self->reached = function->block_count - first;
    for (uint32_t i = 0; i < self->reached; i++) self->order[i]->position = i;
}

static uint32_t common_dominator(const loop_finder *self, uint32_t a, uint32_t b) {
    while (a != b) {
        while (a > b) a = self->dominators[a];
        while (b > a) b = self->dominators[b];
    }
    return a;
}

static void find_dominators(loop_finder *self) {
    for (uint32_t i = 1; i < self->reached; i++) self->dominators[i] = unreached;
    for (bool has_changed = true; has_changed;) {
        has_changed = false;
        for (uint32_t i = 1; i < self->reached; i++) {
            uint32_t found = unreached;
            for (uint32_t k = 0; k < self->order[i]->predecessor_count; k++) {
                uint32_t from = self->order[i]->predecessors[k]->position;
                if (from == unreached || self->dominators[from] == unreached) continue;
                found = found == unreached ? from : common_dominator(self, from, found);
            }
            has_changed |= self->dominators[i] != found;
            self->dominators[i] = found;
        }
    }
}

static bool is_back_edge(const loop_finder *self, const ir_block *from, const ir_block *to) {
    return from->position != unreached && from->position >= to->position &&
           common_dominator(self, from->position, to->position) == to->position;
}

static void join_loop(loop_finder *self, ir_loop *loop, ir_block *block, uint32_t *depth) {
    if (block->position == unreached || block->loop == loop) return;
    block->loop = loop;
    loop->view.block_count++;
    if (block != loop->header) self->stack[(*depth)++] = block;
}

/* Outer loops come first, so each block ends up with its innermost. */
static bool find_loop_at(loop_finder *self, ir_block *header) {
    ir_loop *loop = NULL;
    uint32_t depth = 0;
    for (uint32_t k = 0; k < header->predecessor_count; k++) {
        if (!is_back_edge(self, header->predecessors[k], header)) continue;
        if (!loop) {
            if (!(loop = arena_array(&self->program->memory, ir_loop, 1))) return false;
            ir_loop *parent = header->loop;
            *loop = (ir_loop){.view = {.id = self->program->loops.count,
                                       .parent = parent ? &parent->view : NULL,
                                       .is_innermost = true,
                                       .llvm = header->llvm},
                              .header = header,
                              .parent = parent,
                              .depth = parent ? parent->depth + 1 : 1};
            if (parent) parent->view.is_innermost = false;
            join_loop(self, loop, header, &depth);
        }
        join_loop(self, loop, header->predecessors[k], &depth);
    }
    while (depth > 0) {
        const ir_block *block = self->stack[--depth];
        for (uint32_t k = 0; k < block->predecessor_count; k++)
            join_loop(self, loop, block->predecessors[k], &depth);
    }
    return !loop || array_push(&self->program->loops, loop);
}

/* Puts the blocks of `loop`, or of the function, into `stack`, with each inner loop in one
 * piece. */
static void lay_out(loop_finder *self, const ir_loop *loop) {
    uint32_t end = loop ? self->placed + loop->view.block_count : self->reached;
    for (uint32_t i = loop ? loop->header->position : 0; self->placed < end; i++) {
        ir_block *block = self->order[i];
        if (block->loop == loop)
            self->stack[self->placed++] = block;
        else if (block->loop && block->loop->header == block && block->loop->parent == loop)
            lay_out(self, block->loop);
    }
}

bool ir_find_loops(ir_program *program, ir_function *function) {
    uint32_t count = function->block_count;
    arena scratch = {0};
    loop_finder self = {.program = program,
                        .function = function,
                        .order = arena_array(&scratch, ir_block *, count),
                        .stack = arena_array(&scratch, ir_block *, count),
                        .dominators = arena_array(&scratch, uint32_t, count)};
    bool ok = self.order && self.stack && self.dominators;
    if (ok) {
        order_blocks(&self);
        find_dominators(&self);
    }
    for (uint32_t i = 0; ok && i < self.reached; i++) ok = find_loop_at(&self, self.order[i]);
    if (ok) {
        lay_out(&self, NULL);
        for (uint32_t i = 0; i < count; i++)
            if (function->blocks[i]->position == unreached)
                self.stack[self.placed++] = function->blocks[i];
        for (uint32_t i = 0; i < count; i++) (function->blocks[i] = self.stack[i])->position = i;
    }
    arena_free(&scratch);
    return ok;
}
