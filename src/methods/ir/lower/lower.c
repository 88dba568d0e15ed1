/* Lays each function's machine instructions out in memory, in blocks that the engine cracks. */
#include <stdlib.h>
#include <string.h>

#include "methods/ir/lower/emit.h"

enum { LOOP_ALIGNMENT = 16, MAX_BLOCK_STEPS = MAX_BLOCK_INSTRUCTIONS };

/* These addresses lie clear of any program's code and data. The second is for instructions that are
 * never fetched. */
static const uint64_t code_start = 0x0f0000000000, unfetched_start = 0x0f8000000000;

/* The fetch block that is being filled. */
typedef struct {
    ir_fetch_block *block;
    uint64_t address;
    ir_step *steps[MAX_BLOCK_STEPS];
    uint8_t bytes[MAX_BLOCK_STEPS * X86_MAX_LENGTH];
    uint32_t count, size;
} open_block;

typedef struct {
    plan_store *plans;
    code_store *store;
    const code_function *symbol;
    ir_code *code;
    ir_function_plan function;
    bool is_whole_program;
    open_block fetched, unfetched;
    emitter out;
    takt_error *error;
} lowering;

static bool close_block(lowering *self, open_block *open) {
    if (open->count == 0) return true;
    code_place place = {open->address, open->address, self->symbol, false};
    const code_block *code =
        code_add_block(self->store, &place, open->bytes, open->size, self->error);
    if (!code) return false;
    const block_plan *plan = plans_make(self->plans, code->id);
    if (!plan) return fail_memory(self->error);
    const cracked_instruction *cracked = self->plans->cracked.instructions.items;
    for (uint32_t i = 0; i < open->count; i++) {
        uop *first = (uop *)plan->core->uops + cracked[i].first_uop;
        if (open->steps[i]->flags & STEP_CALLS_OUT)
            first->latency = self->plans->machine->ir.call_latency;
        open->steps[i]->uops = first;
        open->steps[i]->uop_count = cracked[i].uop_count;
    }
    *open->block =
        (ir_fetch_block){plan->history, plan->core, open->address, open->address + open->size};
    open->address += open->size;
    open->count = open->size = 0;
    open->block = NULL;
    return true;
}

static bool add_sequence(lowering *self, open_block *open, ir_sequence *sequence) {
    const emitter *out = &self->out;
    arena *memory = &self->plans->storage;
    self->code[out->value->view.id].is_guessed |= out->is_guessed;
    if (out->count == 0) return true;
    if (open->count + out->count > MAX_BLOCK_STEPS && !close_block(self, open)) return false;
    if (!open->block) open->block = arena_array(memory, ir_fetch_block, 1);
    ir_step *steps = arena_copy(memory, out->steps, out->count * sizeof *steps);
    if (!open->block || !steps) return fail_memory(self->error);
    for (uint32_t i = 0; i < out->count; i++) {
        steps[i].pc += open->address + open->size;
        open->steps[open->count++] = &steps[i];
    }
    memcpy(open->bytes + open->size, out->bytes, out->size);
    open->size += out->size;
    *sequence = (ir_sequence){steps, out->count};
    return true;
}

static void select_for(lowering *self, const ir_value *value, bool is_alternate,
                       bool falls_through) {
    memset(&self->out, 0, offsetof(emitter, steps));
    self->out.function = &self->function;
    self->out.value = value;
    self->out.plan = plan_of(&self->function, value);
    self->out.is_whole_program = self->is_whole_program;
    self->out.is_alternate = is_alternate;
    self->out.count = self->out.size = 0;
    self->out.is_guessed = false;
    select_instructions(&self->out, falls_through);
}

/* ---- Branches ---- */

/* A branch to such a block goes straight on to the next. */
static bool is_empty(const lowering *self, const ir_block *block) {
    const ir_value *last = ir_terminator(block);
    const ir_plan *plan = plan_of(&self->function, last);
    if (block->position == 0 || last->opcode != LL_BR || block->successor_count != 1 ||
        plan->moves || plan->reloads)
        return false;
    for (uint32_t i = block->phi_count; i + 1 < block->value_count; i++)
        if (ir_is_node(block->values[i]) && !plan_of(&self->function, block->values[i])->is_free)
            return false;
    return !block->loop || block->loop->header != block;
}

/* A code generator copies a computed goto into each block that jumps to it. */
static bool only_dispatches(const ir_block *block) {
    return ir_terminator(block)->opcode == LL_INDIRECT_BR;
}

static const ir_block *destination(const lowering *self, const ir_block *block) {
    for (uint32_t left = block->function->block_count; left > 0 && is_empty(self, block); left--)
        block = block->successors[0];
    return block;
}

static const ir_block *following(const lowering *self, const ir_block *block) {
    const ir_function *function = block->function;
    for (uint32_t at = block->position + 1; at < function->block_count; at++)
        if (!is_empty(self, function->blocks[at])) return function->blocks[at];
    return NULL;
}

/* Returns a conditional branch's fall-through successor: the block that comes next, or else the one
 * that does not loop back. */
static const ir_block *untaken_successor(const lowering *self, const ir_block *block) {
    const ir_block *next = following(self, block), *first = destination(self, block->successors[0]);
    const ir_block *second = destination(self, block->successors[1]);
    return block
        ->successors[first != next && (second == next || first->position <= block->position)];
}

/* ---- Instructions ---- */

static uint16_t nodes_between(const ir_value *first, const ir_value *last) {
    uint16_t count = 0;
    for (uint32_t slot = first->slot; slot < last->slot; slot++)
        count += ir_is_node(first->block->function->values[slot]);
    return count;
}

static bool ends_in_branch(const lowering *self, const ir_value *value) {
    if (value->view.op == TAKT_IR_BRANCH || plan_of(&self->function, value)->is_branch) return true;
    if (value->opcode == LL_RET || value->call == CALL_TRACED || value->is_indirect) return true;
    return self->is_whole_program && ir_leaves_trace(value) && !is_inline_sqrt(value);
}

static uint32_t latency_of(const takt_machine *machine, takt_ir_op op) {
    static const op_class classes[] = {
        [TAKT_IR_SHIFT] = CLASS_INT_SHIFT,    [TAKT_IR_MULTIPLY] = CLASS_INT_MUL,
        [TAKT_IR_DIVIDE] = CLASS_INT_DIV,     [TAKT_IR_FP_ADD] = CLASS_FP_ADD,
        [TAKT_IR_FP_MULTIPLY] = CLASS_FP_MUL, [TAKT_IR_FP_MULTIPLY_ADD] = CLASS_FP_FMA,
        [TAKT_IR_FP_DIVIDE] = CLASS_FP_DIV,   [TAKT_IR_FP_CONVERT] = CLASS_FP_CONVERT,
        [TAKT_IR_SHUFFLE] = CLASS_VEC_SHUFFLE};
    if (op == TAKT_IR_LOAD) return machine->caches[LEVEL_L1D].latency;
    return machine->units[op < COUNT_OF(classes) ? classes[op] : CLASS_INT_ALU].latency;
}

static bool has_late_input(const ir_value *value) {
    if (value->call == CALL_MULTIPLY_ADD) return value->operands[2].value != NULL;
    return value->is_indirect || (value->view.op == TAKT_IR_STORE && value->operands[1].value);
}

static bool lower_value(lowering *self, ir_value *value) {
    const ir_block *block = value->block;
    const ir_plan *plan = plan_of(&self->function, value);
    ir_code *code = &self->code[value->view.id];
    bool is_jump = value->opcode == LL_BR && block->successor_count == 1;
    bool falls_through =
        is_jump && (is_empty(self, block) || only_dispatches(block->successors[0]) ||
                    destination(self, block->successors[0]) == following(self, block));
    value->view.is_free = (plan->is_free && !plan->folded_into) || falls_through;
    value->view.latency = latency_of(self->plans->machine, value->view.op);
    code->has_late_input = has_late_input(value);
    code->branches = !falls_through && ends_in_branch(self, value) && !plan->is_free;
    if (value->opcode == LL_BR && !is_jump) {
        const ir_block *untaken = untaken_successor(self, block);
        code->falls_to = untaken->values[untaken->phi_count];
    }
    code->is_predicted = plan->is_predicted && !plan->is_free;
    if (plan->load) code->load_before = nodes_between(plan->load, value);
    if (plan->folded_into) {
        code->folded_ahead = nodes_between(value, plan->folded_into);
        code->user_ahead = nodes_between(value, value->users[0]);
    }
    select_for(self, value, false, falls_through);
    if (!add_sequence(self, &self->fetched, &code->usual)) return false;
    if (code->usual.count) code->block = self->fetched.block;
    if (code->branches && !close_block(self, &self->fetched)) return false;
    if (!plan->load && !plan->folded_into && !value->is_indirect && !value->is_bulk) return true;
    /* The library copies with the widest vectors that the machine has. */
    bool has_avx = self->function.has_avx;
    if (value->is_bulk)
        self->function.has_avx = machine_has_extension(self->plans->machine, "avx2");
    select_for(self, value, true, falls_through);
    self->function.has_avx = has_avx;
    return add_sequence(self, &self->unfetched, &code->alternate) &&
           close_block(self, &self->unfetched);
}

/* An IR instruction with no machine instructions belongs to the fetch block that runs next. */
static void fill_in_blocks(lowering *self, const ir_function *function) {
    ir_code *code = self->code + function->values[0]->view.id;
    for (unsigned pass = 0; pass < 2; pass++)
        for (uint32_t slot = function->value_count; slot-- > 0;) {
            const ir_value *value = function->values[slot];
            const ir_block *block = value->block;
            if (code[slot].block) continue;
            if (value != ir_terminator(block))
                code[slot].block = code[slot + 1].block;
            else if (block->successor_count)
                code[slot].block =
                    code[destination(self, block->successors[0])->values[0]->slot].block;
        }
}

static bool lower_function(lowering *self, ir_function *function, const char *module) {
    const ir_config *config = &self->plans->machine->ir;
    ir_function_plan *plan = &self->function;
    *plan = (ir_function_plan){.config = config,
                               .function = function,
                               .has_sse4 = ir_has_feature(function, "+sse4.1,"),
                               .has_avx = ir_has_feature(function, "+avx,"),
                               .has_avx2 = ir_has_feature(function, "+avx2,"),
                               .has_fma = ir_has_feature(function, "+fma,")};
    plan->has_avx |= plan->has_avx2 | plan->has_fma;
    plan->has_sse4 |= plan->has_avx;
    plan->plans = arena_array(&plan->memory, ir_plan, function->value_count);
    bool ok =
        (self->symbol = code_add_function(self->store, function->name, module, self->error)) &&
        ((plan->plans && ir_fold(plan) && (!function->is_optimized || ir_choose_branches(plan)) &&
          (!config->spills || ir_allocate_registers(plan))) ||
         fail_memory(self->error));
    for (uint32_t at = 0; ok && at < function->block_count; at++) {
        const ir_block *block = function->blocks[at];
        if (at == 0 || (block->loop && block->loop->header == block))
            self->fetched.address =
                divide_up(self->fetched.address, LOOP_ALIGNMENT) * LOOP_ALIGNMENT;
        for (uint32_t i = block->phi_count; ok && i < block->value_count; i++)
            if (ir_is_node(block->values[i])) ok = lower_value(self, block->values[i]);
        ok = ok && close_block(self, &self->fetched);
    }
    function->frame_size = frame_size_of(plan);
    if (ok) fill_in_blocks(self, function);
    arena_free(&plan->memory);
    return ok;
}

const ir_code *ir_lower(ir_program *program, bool is_whole_program, plan_store *plans,
                        code_store *code, takt_error *error) {
    lowering *self = calloc(1, sizeof *self);
    ir_code *made = arena_array(&plans->storage, ir_code, program->value_count);
    bool ok = (self && made) || fail_memory(error);
    if (ok) {
        self->plans = plans;
        self->store = code;
        self->code = made;
        self->is_whole_program = is_whole_program;
        self->fetched.address = code_start;
        self->unfetched.address = unfetched_start;
        self->error = error;
    }
    for (size_t i = 0; ok && i < program->functions.count; i++)
        ok = lower_function(self, program->functions.items[i], "[IR]");
    free(self);
    return ok ? made : NULL;
}
