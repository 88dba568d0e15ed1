/* Finds where a register allocator would spill and copy. Each loop is allocated by itself, inner
 * ones first, which imitates the splitting of live ranges around loops. Within a loop, the values
 * with the most uses for their length get the registers. A point is the moment after an
 * instruction, and is numbered by that instruction's slot. */
#include <stdlib.h>
#include <string.h>

#include "methods/ir/lower/plan.h"

enum { FILES = 2, LENGTH_BIAS = 16, NEAR_USE = 6 };

typedef struct {
    uint32_t from, to; /* points, within one block */
    const ir_block *block;
    bool is_counted; /* among the registers that are taken */
} live_range;

typedef struct {
    const ir_value *user;   /* for a phi, the branch of the block that the value comes from */
    ir_register_read *read; /* NULL for a phi */
} use;

typedef struct {
    const ir_value *value;
    use *uses;
    live_range *ranges;
    uint32_t use_count, range_count;
    double priority;
} lifetime;

typedef struct {
    ir_function_plan *plan;
    lifetime *lives; /* by slot */
    lifetime **candidates;
    int32_t *room[FILES]; /* by point: the registers that are free */
    /* By block position, for the value at hand: */
    uint32_t *live_until, *seen_for, *found;
} allocator;

static uint32_t first_slot(const ir_block *block) {
    return block->position ? block->values[0]->slot : 0;
}

static unsigned file_of(const ir_value *value) {
    return is_in_vector_file(value->type);
}

static bool calls(const ir_value *value) {
    return value->is_bulk ||
           (value->view.op == TAKT_IR_CALL && value->opcode != LL_RET && !is_inline_sqrt(value));
}

/* ---- Lifetimes ---- */

static void add_use(allocator *self, const ir_value *value, use made) {
    lifetime *life = &self->lives[value->slot];
    if (life->uses) life->uses[life->use_count++] = made;
}

static void list_uses(allocator *self) {
    ir_function_plan *plan = self->plan;
    const ir_function *function = plan->function;
    for (uint32_t slot = 0; slot < function->value_count; slot++) {
        const ir_plan *own = &plan->plans[slot];
        self->lives[slot].value = function->values[slot];
        if (own->register_uses && !own->only_sets_flags &&
            function->values[slot]->opcode != LL_ALLOCA)
            self->lives[slot].uses = arena_array(&plan->memory, use, own->register_uses);
    }
    for (uint32_t slot = function->argument_count; slot < function->value_count; slot++) {
        const ir_value *user = function->values[slot];
        for (uint32_t i = 0; i < plan->plans[slot].read_count; i++)
            add_use(self, plan->plans[slot].reads[i].value,
                    (use){user, &plan->plans[slot].reads[i]});
        for (uint32_t i = 0; user->opcode == LL_PHI && i < user->operand_count; i++)
            if (user->operands[i].value)
                add_use(self, holder_of(plan, user->operands[i].value),
                        (use){ir_terminator(user->operands[i].from), NULL});
    }
}

static void live_in_block(allocator *self, const lifetime *life, const ir_block *block,
                          uint32_t until, uint32_t *count) {
    uint32_t at = block->position, mark = life->value->slot + 1;
    if (self->seen_for[at] != mark) self->found[(*count)++] = at, self->live_until[at] = 0;
    self->seen_for[at] = mark;
    self->live_until[at] = max_u64(self->live_until[at], until);
}

static bool find_ranges(allocator *self, lifetime *life) {
    const ir_value *value = life->value;
    ir_block *const *blocks = self->plan->function->blocks;
    uint32_t count = 0;
    for (const use *each = life->uses; each < life->uses + life->use_count; each++)
        live_in_block(self, life, each->user->block, each->user->slot + !each->read, &count);
    for (uint32_t i = 0; i < count; i++) {
        const ir_block *block = blocks[self->found[i]];
        for (uint32_t k = 0; block != value->block && k < block->predecessor_count; k++)
            live_in_block(self, life, block->predecessors[k],
                          ir_terminator(block->predecessors[k])->slot + 1, &count);
    }
    if (!(life->ranges = arena_array(&self->plan->memory, live_range, count))) return false;
    for (life->range_count = 0; life->range_count < count; life->range_count++) {
        const ir_block *block = blocks[self->found[life->range_count]];
        uint32_t from = block == value->block ? value->slot + calls(value) : first_slot(block);
        life->ranges[life->range_count] =
            (live_range){from, max_u64(from, self->live_until[block->position]), block, false};
    }
    for (const use *each = life->uses; each < life->uses + life->use_count; each++)
        if (each->read)
            each->read->is_last = self->live_until[each->user->block->position] == each->user->slot;
    return true;
}

/* ---- Allocating one loop; a NULL loop stands for the code outside all loops ---- */

static bool lies_in(const ir_loop *loop, const ir_block *block) {
    return !loop || ir_loop_holds(loop, block->values[0]);
}

static bool awaits_register(const ir_loop *loop, const live_range *range) {
    return !range->is_counted && lies_in(loop, range->block);
}

/* The inner loop at whose start the value has to be in a register; or NULL. */
static const ir_loop *entered_loop(const ir_loop *loop, const lifetime *life,
                                   const live_range *range) {
    const ir_loop *inner = range->block->loop;
    return range->is_counted && inner && inner->header == range->block && inner->parent == loop &&
                   !ir_loop_holds(inner, life->value)
               ? inner
               : NULL;
}

static double priority_in(const ir_loop *loop, const lifetime *life) {
    uint32_t references = life->value->block->loop == loop, length = 0;
    for (uint32_t i = 0; i < life->use_count; i++)
        references += life->uses[i].user->block->loop == loop;
    for (const live_range *range = life->ranges; range < life->ranges + life->range_count;
         range++) {
        references += entered_loop(loop, life, range) != NULL;
        if (awaits_register(loop, range)) length += range->to - range->from;
    }
    return (double)references / (length + LENGTH_BIAS);
}

static int by_falling_priority(const void *left, const void *right) {
    const lifetime *a = *(void *const *)left, *b = *(void *const *)right;
    if (a->priority != b->priority) return a->priority < b->priority ? 1 : -1;
    return a->value->slot < b->value->slot ? -1 : 1;
}

static bool take_register(allocator *self, const ir_loop *loop, lifetime *life) {
    int32_t *room = self->room[file_of(life->value)];
    live_range *end = life->ranges + life->range_count;
    for (const live_range *range = life->ranges; range < end; range++)
        for (uint32_t at = range->from; awaits_register(loop, range) && at < range->to; at++)
            if (room[at] <= 0) return false;
    for (live_range *range = life->ranges; range < end; range++) {
        if (!awaits_register(loop, range)) continue;
        for (uint32_t at = range->from; at < range->to; at++) room[at]--;
        range->is_counted = true;
    }
    return true;
}

static void spill_definition(allocator *self, const ir_loop *loop, const ir_value *value) {
    if (value->opcode != LL_PHI) plan_of(self->plan, value)->spilled_as = value;
    for (uint32_t i = 0; value->opcode == LL_PHI && i < value->operand_count; i++) {
        const ir_value *incoming = value->operands[i].value;
        if (incoming && incoming->block->loop == loop)
            plan_of(self->plan, holder_of(self->plan, incoming))->spilled_as = value;
    }
}

static void spill(allocator *self, const ir_loop *loop, const lifetime *life) {
    const ir_value *value = life->value, *at_hand = value->opcode == LL_PHI ? NULL : value;
    ir_plan *plan = plan_of(self->plan, value);
    if (!plan->frame_offset) {
        uint32_t size = power_of_two_up(max_u64(min_u64(value->type.size, 32), FRAME_WORD));
        plan->frame_offset = divide_up(max_u64(self->plan->spill_size, FRAME_WORD), size) * size;
        self->plan->spill_size = plan->frame_offset + size;
    }
    if (value->block->loop == loop) spill_definition(self, loop, value);
    for (const use *each = life->uses; each < life->uses + life->use_count; each++) {
        if (!each->read || each->user->block->loop != loop) continue;
        each->read->is_reloaded = !at_hand || at_hand->block != each->user->block ||
                                  each->user->slot - at_hand->slot > NEAR_USE;
        at_hand = each->user;
    }
    for (uint32_t i = 0; i < life->range_count; i++) {
        const ir_loop *inner = entered_loop(loop, life, &life->ranges[i]);
        for (uint32_t k = 0; inner && k < inner->header->predecessor_count; k++)
            if (!lies_in(inner, inner->header->predecessors[k]))
                plan_of(self->plan, ir_terminator(inner->header->predecessors[k]))->reloads++;
    }
}

static void allocate(allocator *self, const ir_loop *loop) {
    size_t count = 0;
    for (uint32_t slot = 0; slot < self->plan->function->value_count; slot++) {
        lifetime *life = &self->lives[slot];
        if (loop && life->value->view.id >= loop->view.end) break;
        if (life->range_count && (life->priority = priority_in(loop, life)) > 0)
            self->candidates[count++] = life;
    }
    qsort(self->candidates, count, sizeof(void *), by_falling_priority);
    for (size_t i = 0; i < count; i++)
        if (!take_register(self, loop, self->candidates[i])) spill(self, loop, self->candidates[i]);
}

/* ---- Copies ---- */

static bool may_overwrite(const ir_function_plan *plan, const ir_value *user, uint32_t index) {
    const ir_plan *own = plan_of(plan, user);
    const ir_value *operand = user->operands[index].value;
    for (uint32_t i = 0; operand && i < own->read_count; i++)
        if (own->reads[i].value == holder_of(plan, operand))
            return own->reads[i].is_last || own->reads[i].is_reloaded;
    return false;
}

static bool is_live_into(const lifetime *life, const ir_block *block) {
    for (uint32_t i = 0; i < life->range_count; i++)
        if (life->ranges[i].block == block) return true;
    return false;
}

static void find_copies(allocator *self, const ir_value *value) {
    const ir_function_plan *plan = self->plan;
    for (uint32_t i = 0; value->opcode == LL_PHI && i < value->operand_count; i++) {
        const ir_operand *incoming = &value->operands[i];
        /* A move on the way out of a loop runs once, so it must not be charged to the latch. */
        if (!lies_in(incoming->from->loop, value->block) || incoming->kind == OPERAND_UNUSED)
            continue;
        const ir_value *source = incoming->value ? holder_of(plan, incoming->value) : NULL;
        bool is_own = source && source->block == value->block && source->opcode != LL_PHI;
        if (!source ||
            (source != value && !is_own && is_live_into(&self->lives[source->slot], value->block)))
            plan_of(plan, ir_terminator(incoming->from))->moves++;
    }
    if (!takt_ir_computes(value->view.op) || value->operand_count == 0) return;
    uint32_t first = value->opcode == LL_SELECT;
    bool either = first || is_commutative(value);
    plan_of(plan, value)->copies =
        !may_overwrite(plan, value, first) && !(either && may_overwrite(plan, value, first + 1));
}

/* ---- The function ---- */

/* As in the System V ABI: 6 of 15 integer registers, and no vector register, outlive a call. */
static int32_t registers_at(const ir_config *config, const ir_value *value, unsigned file) {
    if (calls(value)) return file ? 0 : (int32_t)config->int_registers * 2 / 5;
    return (int32_t)(file ? config->vector_registers : config->int_registers);
}

static uint32_t count_saved_registers(const allocator *self) {
    const ir_function_plan *plan = self->plan;
    int32_t preserved = (int32_t)plan->config->int_registers * 2 / 5, fewest = preserved;
    for (uint32_t at = 0; at < plan->function->value_count; at++)
        if (self->room[0][at] < fewest) fewest = self->room[0][at];
    return min_u64(preserved - fewest, MOST_SAVED_REGISTERS);
}

bool ir_allocate_registers(ir_function_plan *plan) {
    const ir_function *function = plan->function;
    uint32_t values = function->value_count, blocks = function->block_count;
    arena *memory = &plan->memory;
    allocator self = {plan,
                      arena_array(memory, lifetime, values),
                      arena_array(memory, lifetime *, values),
                      {arena_array(memory, int32_t, values), arena_array(memory, int32_t, values)},
                      arena_array(memory, uint32_t, blocks),
                      arena_array(memory, uint32_t, blocks),
                      arena_array(memory, uint32_t, blocks)};
    if (!memory->failed) list_uses(&self);
    for (uint32_t slot = 0; !memory->failed && slot < values; slot++) {
        for (unsigned file = 0; file < FILES; file++)
            self.room[file][slot] = registers_at(plan->config, function->values[slot], file);
        if (self.lives[slot].use_count) find_ranges(&self, &self.lives[slot]);
    }
    if (memory->failed) return false;
    for (uint32_t at = blocks; at-- > 0;) {
        const ir_loop *loop = function->blocks[at]->loop;
        if (loop && loop->header->position == at) allocate(&self, loop);
    }
    allocate(&self, NULL);
    for (uint32_t slot = function->argument_count; slot < values; slot++)
        find_copies(&self, function->values[slot]);
    plan->saved_registers = count_saved_registers(&self);
    return true;
}
