#include "methods/ir/graph/builder.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_SLOTS = 1 << 25, MAX_TOUCHES = 1 << 24, INPUTS_PER_NODE = 3, BYTES_PER_NODE = 8 };

/* The latest value of an instruction or argument. A phi's slot is a copy of its incoming value's,
 * so a phi needs no node. */
typedef struct slot {
    const ir_node *node;    /* NULL if it was made before the window */
    const ir_value *origin; /* if `node` is NULL, this and the next two describe it */
    cycle_t time;
    uint64_t number;
    uint64_t base; /* of a pointer, as traced; 0 if it has none */
    const char *base_name;
} slot;

typedef struct frame {
    const ir_value *at; /* the next instruction; while it calls, the call */
    uint32_t first_slot;
    uint32_t depth;             /* the bytes of its frame and its callers', as they are lowered */
    const ir_value *returns_to; /* past any tail calls; NULL if that is not traced */
    uint64_t landing;           /* the depth that its setjmp logged, plus one */
    bool is_paired;             /* its caller's call led straight here */
    bool has_jumped;            /* it made a tail call, so its other nodes have no machine code */
} frame;

static frame *top(const ir_builder *self) {
    return &self->frames.items[self->frames.count - 1];
}

static const ir_value *after(const ir_builder *self, const ir_value *value) {
    return self->trace->program.values[value->view.id + 1];
}

ALWAYS_INLINE slot *slot_in(const ir_builder *self, const frame *call, const ir_value *value) {
    return &self->slots.items[call->first_slot + value->slot];
}

ALWAYS_INLINE uint64_t read_address(ir_builder *self, const ir_value *value, unsigned site) {
    return ir_trace_address(self->trace, &self->last_addresses[value->number * IR_SITES + site]);
}

static void refuse_events(ir_builder *self) {
    ir_trace_refuse(self->trace, "the events do not follow the program; a signal handler or a "
                                 "switch of stacks in traced code cannot be traced");
}

/* ---- Values ---- */

/* `filled` has room for every slot, and holds each at most once. */
ALWAYS_INLINE void point_at(ir_builder *self, slot *place, const ir_node *node) {
    if (!place->node) self->filled.items[self->filled.count++] = place - self->slots.items;
    place->node = node;
}

static ir_node *add_placeholder(ir_builder *self, const ir_value *origin, cycle_t time,
                                uint64_t number) {
    ir_node *made = &self->earlier.items[self->earlier.count++];
    *made = (ir_node){.view = {.instruction = &origin->view, .index = TAKT_IR_EARLIER},
                      .time = time,
                      .earlier_number = number,
                      .state = NODE_PLACED};
    return made;
}

ALWAYS_INLINE const ir_node *producer(ir_builder *self, slot *place, const ir_value *value) {
    if (UNLIKELY(!place->node))
        point_at(self, place,
                 add_placeholder(self, place->origin ? place->origin : value, place->time,
                                 place->number));
    return place->node;
}

/* Returns an operand's current value, to be copied to a phi, an argument or a call's result. */
ALWAYS_INLINE slot content_of(ir_builder *self, const frame *call, const ir_operand *operand,
                              const ir_value *receiver) {
    if (!operand->value)
        return (slot){.node = add_placeholder(self, receiver, 0, no_number),
                      .base_name = operand->global};
    slot *place = slot_in(self, call, operand->value);
    producer(self, place, operand->value);
    return *place;
}

ALWAYS_INLINE void copy_value(ir_builder *self, slot *place, const slot *content) {
    point_at(self, place, content->node);
    place->base = content->base;
    place->base_name = content->base_name;
}

static void settle_window(ir_builder *self) {
    for (size_t i = 0; i < self->filled.count; i++) {
        slot *place = &self->slots.items[self->filled.items[i]];
        place->origin = value_of(place->node->view.instruction);
        place->time = place->node->time;
        place->number = number_of(&self->window, place->node);
        place->node = NULL;
    }
    self->filled.count = self->earlier.count = self->inputs.count = 0;
    self->accesses.count = self->data.count = 0;
}

/* ---- Bases and accesses ---- */

static void read_base(ir_builder *self, const ir_value *value) {
    if (!value->logs_base) return;
    slot *place = slot_in(self, top(self), value);
    place->base = read_address(self, value, IR_BASE_SITE);
    place->base_name = value->opcode == LL_GEP ? value->operands[0].global : value->view.name;
}

static void derive_base(ir_builder *self, const ir_value *value, const ir_node *node) {
    read_base(self, value);
    if (value->opcode != LL_GEP && value->opcode != LL_SELECT) return;
    const ir_value *from = value->operands[value->opcode == LL_GEP ? 0 : 2 - node->choice].value;
    if (!from) return;
    slot *place = slot_in(self, top(self), value), *source = slot_in(self, top(self), from);
    place->base = source->base;
    place->base_name = source->base_name;
}

ALWAYS_INLINE void add_access(ir_builder *self, ir_node *node, const ir_operand *pointer,
                              uint64_t address, uint32_t size, bool is_store) {
    const ir_layout *layout = &self->layout;
    const slot *place = pointer->value ? slot_in(self, top(self), pointer->value) : NULL;
    /* An offset that leads into another region would not hold in another layout. */
    bool has_base = place && place->base && is_address(pointer->type) &&
                    ir_region_of(layout, place->base) == ir_region_of(layout, address);
    uint64_t base = has_base ? place->base : address;
    node->base_name = has_base ? place->base_name : pointer->global;
    if (!address) size = 0;
    self->accesses.items[self->accesses.count++] =
        (takt_ir_access){ir_rebase(layout, base), (int64_t)(address - base), size, is_store};
    node->view.access_count++;
    if (!is_store) return;
    ir_trace_bytes(self->trace, self->data.items + self->data.count, size);
    self->data.count += size;
}

ALWAYS_INLINE void read_accesses(ir_builder *self, const ir_value *value, ir_node *node) {
    for (uint32_t i = 0; i < value->loads; i++)
        add_access(self, node, &value->operands[value->load_pointer],
                   read_address(self, value, IR_LOAD_SITE), value->access_size, false);
    for (uint32_t i = 0; i < value->stores; i++)
        add_access(self, node, &value->operands[value->store_pointer],
                   read_address(self, value, IR_STORE_SITE), value->access_size, true);
}

/* ---- Nodes ---- */

ALWAYS_INLINE ir_node *add_node(ir_builder *self, const ir_value *value) {
    const frame *call = top(self);
    const takt_ir_node **inputs = self->inputs.items + self->inputs.count;
    for (uint32_t i = 0; i < value->view.operand_count; i++) {
        const ir_value *used = value_of(value->view.operands[i]);
        inputs[i] = &producer(self, slot_in(self, call, used), used)->view;
    }
    self->inputs.count += value->view.operand_count;
    ir_node *node = &self->window.nodes[self->window.count];
    *node = (ir_node){.view = {.instruction = &value->view,
                               .index = (int32_t)self->window.count++,
                               .input_count = value->view.operand_count,
                               .inputs = inputs,
                               .accesses = self->accesses.items + self->accesses.count,
                               .control = (const takt_ir_node *)self->last_branch},
                      .data = self->data.items + self->data.count,
                      .depth = call->depth,
                      .is_elided = call->has_jumped};
    point_at(self, slot_in(self, call, value), node);
    return node;
}

static void read_digest(ir_builder *self) {
    uint64_t digest;
    ir_trace_bytes(self->trace, &digest, sizeof digest);
    self->window.digest += digest;
    self->window.has_digest = self->must_cut = true;
}

static void switch_to_machine_code(ir_builder *self, const ir_value *resumed) {
    if (self->trace->is_whole_program) self->window.switches = self->must_cut = true;
    self->window.resumed = resumed;
}

static void add_piece(ir_builder *self, const ir_value *value) {
    struct bulk *bulk = &self->bulk;
    uint32_t size = min_u64(bulk->left, IR_PIECE);
    ir_node *node = add_node(self, value);
    node->is_piece = true;
    if (value->loads) add_access(self, node, &value->operands[1], bulk->source, size, false);
    add_access(self, node, &value->operands[0], bulk->target, size, true);
    read_digest(self);
    *bulk = (struct bulk){bulk->target + size, bulk->source + size, bulk->left - size};
    if (bulk->left == 0) top(self)->at = after(self, value);
}

static void start_bulk(ir_builder *self, const ir_value *value) {
    self->bulk.target = read_address(self, value, IR_STORE_SITE);
    self->bulk.source = read_address(self, value, IR_LOAD_SITE);
    self->bulk.left = ir_trace_number(self->trace);
    if (self->bulk.left) top(self)->at = value;
}

/* ---- Control ---- */

static uint64_t read_tag(ir_builder *self) {
    uint64_t tag = ir_trace_number(self->trace);
    if (LIKELY(tag != IR_CHECKS)) return tag;
    read_digest(self);
    return ir_trace_number(self->trace);
}

static const ir_block *block_of(ir_builder *self, uint64_t tag) {
    const ir_program *program = &self->trace->program;
    if (tag - IR_FIRST_BLOCK < program->blocks.count)
        return program->blocks.items[tag - IR_FIRST_BLOCK];
    refuse_events(self);
    return NULL;
}

static void move_to(ir_builder *self, const ir_block *block, uint32_t depth) {
    if (!self->options.is_for_transform) return;
    const ir_window *window = &self->window;
    visits_move(&self->visits, block, depth, window->first_number + window->count);
    if (!block || !block->loop || block->loop->header != block) return;
    /* A window should end between iterations, best those of an outer loop. The fuller it is, the
     * deeper the loop at which it may end. */
    uint32_t room = self->options.window - min_u64(window->count, self->options.window);
    self->must_cut |= room <= self->options.window >> min_u64(self->visits.open.count + 1, 6);
}

/* All phis read before any writes. */
static bool take_phis(ir_builder *self, const ir_block *from, const ir_block *block) {
    for (uint32_t i = 0; i < block->phi_count; i++) {
        const ir_value *phi = block->values[i];
        const ir_operand *taken = phi->operands, *end = taken + phi->operand_count;
        while (taken < end && taken->from != from) taken++;
        if (taken == end) return false;
        uint64_t logged = phi->logs_base ? read_address(self, phi, IR_BASE_SITE) : 0;
        self->incoming[i] = content_of(self, top(self), taken, phi);
        if (!taken->value) self->incoming[i].base = logged;
    }
    for (uint32_t i = 0; i < block->phi_count; i++)
        copy_value(self, slot_in(self, top(self), block->values[i]), &self->incoming[i]);
    return true;
}

static void branch(ir_builder *self, const ir_value *value, ir_node *node) {
    const ir_block *block = block_of(self, read_tag(self));
    if (!block || block->function != value->block->function ||
        !take_phis(self, value->block, block)) {
        refuse_events(self);
        return;
    }
    self->last_branch = node;
    node->target = top(self)->at = block->values[block->phi_count];
    move_to(self, block, self->frames.count);
}

static bool push_frame(ir_builder *self, const ir_function *function) {
    frame made = {.at = function->blocks[0]->values[0],
                  .first_slot = self->slots.count,
                  .depth = (self->frames.count ? top(self)->depth : 0) + function->frame_size};
    size_t needed = self->slots.count + function->value_count;
    if (needed > MAX_SLOTS)
        ir_trace_refuse(self->trace, "its calls in progress have over %d values, the limit",
                        MAX_SLOTS);
    else if (!array_reserve(&self->slots, needed) || !array_reserve(&self->filled, needed) ||
             !array_push(&self->frames, made))
        ir_trace_refuse(self->trace, "out of memory");
    if (self->trace->has_failed) return false;
    self->slots.count = needed;
    return true;
}

/* `caller` is the node of the call that may have led straight here, or NULL. `target` is the
 * address that it called, if it was indirect. */
static void enter_function(ir_builder *self, const ir_block *block, ir_node *caller,
                           uint64_t target) {
    if (!block || block->position != 0) refuse_events(self);
    if (!block || !push_frame(self, block->function)) return;
    const ir_function *function = block->function;
    const ir_value *call = caller ? value_of(caller->view.instruction) : NULL;
    frame *callee = top(self);
    uint64_t own = function->is_address_taken ? read_address(self, callee->at, IR_BASE_SITE) : 0;
    callee->is_paired = call && (call->callee == function || (own && own == target));
    if (callee->is_paired) {
        frame *from = callee - 1;
        caller->target = callee->at;
        from->has_jumped = call->is_tail;
        callee->returns_to = call->is_tail ? from->returns_to : after(self, call);
        if (call->is_tail) callee->depth -= call->block->function->frame_size;
    }
    if (function->is_address_taken || function->is_root) switch_to_machine_code(self, NULL);
    for (uint32_t i = 0; i < function->argument_count; i++) {
        static const ir_operand from_outside = {.kind = OPERAND_CONSTANT};
        bool is_passed = callee->is_paired && i + 1 < call->operand_count;
        slot content =
            content_of(self, is_passed ? callee - 1 : callee,
                       is_passed ? &call->operands[i] : &from_outside, function->values[i]);
        copy_value(self, slot_in(self, callee, function->values[i]), &content);
        read_base(self, function->values[i]);
    }
}

static void pop_frame(ir_builder *self) {
    move_to(self, NULL, self->frames.count);
    self->slots.count = top(self)->first_slot;
    self->frames.count--;
}

static void end_trace(ir_builder *self) {
    ir_trace_bytes(self->trace, &self->ending, sizeof self->ending);
    self->exit_status = ir_trace_finish(self->trace);
    self->window.is_last = self->must_cut = true;
}

/* setjmp returns: for the first time, or after a longjmp, in this frame or an outer one. */
static void land(ir_builder *self, uint64_t number) {
    uint64_t landing = ir_trace_number(self->trace) + 1;
    if (top(self)->at->number == number) top(self)->landing = landing;
    while (self->frames.count > 1 && (!top(self)->landing || top(self)->landing > landing))
        pop_frame(self);
    const ir_function *function = top(self)->at->block->function;
    for (uint32_t i = 0; i < function->value_count; i++)
        if (function->values[i]->number == number && function->values[i]->returns_twice)
            top(self)->at = function->values[i];
}

static void resume(ir_builder *self, bool lands) {
    uint64_t number = ir_trace_number(self->trace);
    if (lands) land(self, number);
    if (top(self)->at->number != number) refuse_events(self);
    const ir_value *call = top(self)->at;
    move_to(self, NULL, self->frames.count + 1);
    switch_to_machine_code(self, call);
    read_base(self, call);
    top(self)->at = after(self, call);
}

/* Code without IR runs: it calls a traced function, returns, or ends the program. */
static void follow_external_call(ir_builder *self, ir_node *caller, uint64_t target) {
    uint64_t tag = read_tag(self);
    if (tag == IR_RESUMES || tag == IR_LANDS)
        resume(self, tag == IR_LANDS);
    else if (tag == IR_LEAVES)
        while (self->frames.count > 0) pop_frame(self);
    else if (tag == IR_ENDS)
        end_trace(self);
    else
        enter_function(self, block_of(self, tag), caller, target);
}

static void leave_function(ir_builder *self, const ir_value *value, ir_node *node) {
    bool is_paired = top(self)->is_paired, has_result = value->operand_count > 0;
    slot result = has_result ? content_of(self, top(self), &value->operands[0], value) : (slot){0};
    node->target = top(self)->returns_to;
    pop_frame(self);
    if (self->frames.count == 0) return;
    const ir_value *call = top(self)->at;
    if (is_paired && has_result) copy_value(self, slot_in(self, top(self), call), &result);

    if (call->call == CALL_EXTERNAL) {
        follow_external_call(self, NULL, 0);
    } else {
        read_base(self, call);
        top(self)->at = after(self, call);
    }
}

static void call_or_return(ir_builder *self, const ir_value *value, ir_node *node) {
    top(self)->at = value;
    if (value->opcode == LL_RET) {
        leave_function(self, value, node);
    } else if (value->call == CALL_TRACED) {
        enter_function(self, block_of(self, read_tag(self)), node, 0);
    } else {
        follow_external_call(self, node,
                             value->is_indirect ? read_address(self, value, IR_LOAD_SITE) : 0);
    }
}

/* ---- Between calls of the function ---- */

static void read_touches(ir_builder *self) {
    uint64_t count = ir_trace_number(self->trace), touch = 0;
    if (count > MAX_TOUCHES || !array_reserve(&self->window.touches, count)) {
        refuse_events(self);
        return;
    }
    for (self->window.touches.count = 0; self->window.touches.count < count;) {
        ir_trace_address(self->trace, &touch);
        self->window.touches.items[self->window.touches.count++] =
            ir_rebase(&self->layout, touch / 2 * IR_LINE) / IR_LINE * 2 + touch % 2;
    }
}

static void step_outside(ir_builder *self) {
    ir_anchors anchors;
    switch (ir_trace_number(self->trace)) {
    case IR_STARTS:
        ir_trace_bytes(self->trace, &anchors, sizeof anchors);
        self->layout = ir_layout_of(&anchors, self->options.layout, self->options.seed);
        break;
    case IR_WARMS: read_touches(self); break;
    case IR_ENTERS: enter_function(self, block_of(self, read_tag(self)), NULL, 0); break;
    case IR_ENDS: end_trace(self); break;
    default: refuse_events(self);
    }
}

/* ---- Windows ---- */

ALWAYS_INLINE void step(ir_builder *self, const ir_value *value) {
    if (UNLIKELY(value->opcode == LL_UNREACHABLE)) {
        refuse_events(self);
        return;
    }
    if (UNLIKELY(value->checks_memory)) read_digest(self);
    if (UNLIKELY(value->call == CALL_IGNORED)) {
        top(self)->at = after(self, value);
        return;
    }
    ir_node *node = add_node(self, value);
    if (value->view.op == TAKT_IR_BRANCH) {
        branch(self, value, node);
    } else if (UNLIKELY(value->view.op == TAKT_IR_CALL && value->call != CALL_MATHS)) {
        call_or_return(self, value, node);
    } else {
        top(self)->at = after(self, value);
        if (UNLIKELY(ir_leaves_trace(value))) switch_to_machine_code(self, value);
        if (UNLIKELY(value->is_bulk))
            start_bulk(self, value);
        else
            read_accesses(self, value, node);
        if (value->logs_condition) node->choice = ir_trace_number(self->trace);
        if (is_address(value->type)) derive_base(self, value, node);
    }
}

ALWAYS_INLINE bool has_room(const ir_builder *self) {
    size_t nodes = self->options.window;
    return self->window.count < nodes && self->earlier.count < nodes &&
           self->inputs.count < INPUTS_PER_NODE * nodes && self->accesses.count < nodes &&
           self->data.count < BYTES_PER_NODE * nodes;
}

bool ir_builder_next(ir_builder *self, takt_error *error) {
    ir_window *window = &self->window;
    settle_window(self);
    arena_free(&window->memory);
    window->first_number += window->count;
    window->count = window->visit_count = window->touches.count = window->digest = 0;
    window->has_digest = window->switches = self->must_cut = false;
    self->last_branch = NULL;
    while (!self->must_cut && !self->trace->has_failed && has_room(self)) {
        if (UNLIKELY(self->frames.count == 0))
            step_outside(self);
        else if (UNLIKELY(self->bulk.left))
            add_piece(self, top(self)->at);
        else
            step(self, top(self)->at);
    }
    if (self->trace->has_failed) return *error = self->trace->failure, false;
    return !self->options.is_for_transform ||
           (visits_hand_over(&self->visits, window) && ir_find_memory_dependences(window)) ||
           fail_memory(error);
}

bool ir_builder_init(ir_builder *self, ir_trace *trace, const ir_builder_options *options,
                     takt_error *error) {
    *self = (ir_builder){.trace = trace, .options = *options};
    const ir_program *program = &trace->program;
    size_t most = 1, nodes = options->window; /* operands, arguments or phis of one step */
    for (uint32_t id = 0; id < program->value_count; id++) {
        const ir_value *value = program->values[id];
        most = max_u64(max_u64(most, value->operand_count),
                       max_u64(value->block->phi_count, value->block->function->argument_count));
    }
    ir_window *window = &self->window;
    bool ok =
        (window->nodes = malloc(nodes * sizeof(ir_node))) &&
        (window->view = malloc(nodes * sizeof(void *))) &&
        (self->incoming = malloc(most * sizeof(slot))) &&
        (self->last_addresses = calloc(program->value_count + 1, IR_SITES * sizeof(uint64_t))) &&
        array_reserve(&self->earlier, nodes + 3 * most) &&
        array_reserve(&self->inputs, INPUTS_PER_NODE * nodes + most) &&
        array_reserve(&self->accesses, nodes + MAX_IR_LANES) &&
        array_reserve(&self->data, BYTES_PER_NODE * nodes + MAX_IR_ACCESS_SIZE);
    for (size_t i = 0; ok && i < nodes; i++) window->view[i] = &window->nodes[i].view;
    return ok || fail_memory(error);
}

void ir_builder_free(ir_builder *self) {
    void *blocks[] = {self->window.nodes, self->window.view,    self->window.touches.items,
                      self->frames.items, self->slots.items,    self->filled.items,
                      self->incoming,     self->last_addresses, self->earlier.items,
                      self->inputs.items, self->accesses.items, self->data.items};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) free(blocks[i]);
    arena_free(&self->window.memory);
    visits_free(&self->visits);
}
