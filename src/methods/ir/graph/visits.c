#include "methods/ir/graph/visits.h"

#include <stdlib.h>

struct open_loop {
    const ir_loop *loop;
    uint32_t depth;
    uint32_t visit;   /* valid if its iteration started in this window */
    uint64_t started; /* the number of that iteration's first node */
    bool is_first;
};

struct iteration {
    uint32_t visit, start, end;
};

void visits_free(visit_tracker *self) {
    free(self->open.items);
    free(self->visits.items);
    free(self->iterations.items);
}

static struct open_loop *innermost(const visit_tracker *self) {
    return self->open.count ? &self->open.items[self->open.count - 1] : NULL;
}

static void add_visit(visit_tracker *self, struct open_loop *open) {
    open->visit = self->visits.count;
    self->failed |= !array_push(
        &self->visits, (takt_ir_visit){.loop = &open->loop->view, .begins = open->is_first});
}

/* Returns whether the iteration lay in this window. */
static bool end_iteration(visit_tracker *self, const struct open_loop *open, uint64_t number,
                          bool leaves) {
    if (open->started < self->first_number || self->failed) return false;
    self->visits.items[open->visit].iteration_count++;
    self->visits.items[open->visit].ends = leaves;
    self->failed |= !array_push(&self->iterations,
                                (struct iteration){open->visit, open->started - self->first_number,
                                                   number - self->first_number});
    return true;
}

void visits_move(visit_tracker *self, const ir_block *block, uint32_t depth, uint64_t number) {
    for (; self->open.count; self->open.count--) {
        struct open_loop *left = innermost(self);
        if (left->depth < depth ||
            (block && left->depth == depth && ir_loop_holds(left->loop, block->values[0])))
            break;
        end_iteration(self, left, number, true);
    }
    if (!block || !block->loop || block->loop->header != block) return;
    struct open_loop *open = innermost(self);
    if (self->open.count && open->depth == depth && open->loop == block->loop) {
        open->is_first = false;
        if (!end_iteration(self, open, number, false)) add_visit(self, open);
        open->started = number;
    } else if (array_push(&self->open, (struct open_loop){block->loop, depth, 0, number, true})) {
        add_visit(self, innermost(self));
    } else {
        self->failed = true;
    }
}

static bool list_visits(const visit_tracker *self, ir_window *window) {
    takt_ir_visit *visits = arena_array(&window->memory, takt_ir_visit, self->visits.count);
    uint32_t *starts =
        arena_array(&window->memory, uint32_t, self->iterations.count + self->visits.count);
    window->visits = arena_array(&window->memory, const takt_ir_visit *, self->visits.count);
    if (!visits || !starts || !window->visits) return false;
    for (size_t i = 0; i < self->visits.count; i++) {
        visits[i] = self->visits.items[i];
        visits[i].starts = starts;
        starts += visits[i].iteration_count + 1;
        if (visits[i].iteration_count) window->visits[window->visit_count++] = &visits[i];
        visits[i].iteration_count = 0;
    }
    for (size_t i = 0; i < self->iterations.count; i++) {
        const struct iteration *each = &self->iterations.items[i];
        uint32_t *own =
            (uint32_t *)visits[each->visit].starts + visits[each->visit].iteration_count++;
        own[0] = each->start;
        own[1] = each->end;
    }
    return true;
}

bool visits_hand_over(visit_tracker *self, ir_window *window) {
    if (self->failed || (self->iterations.count && !list_visits(self, window))) return false;
    self->visits.count = self->iterations.count = 0;
    self->first_number = window->first_number + window->count;
    struct open_loop *open = innermost(self);
    if (open && open->started == self->first_number) add_visit(self, open);
    return !self->failed;
}
