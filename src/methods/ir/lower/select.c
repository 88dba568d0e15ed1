/* Accesses, control, and what register allocation adds to any instruction. */
#include "methods/ir/lower/emit.h"

enum { MOST_UNROLLED = 8, LIBRARY_COPY_UOPS = 12, MOST_MOVES = 16 };

static void emit_off_path(emitter *self, const char *lines) {
    self->next.flags |= STEP_OFF_PATH;
    emit(self, lines);
    self->next.flags &= ~STEP_OFF_PATH;
}

/* ---- Accesses ---- */

/* The bytes that one instruction moves of a value. */
static unsigned use_access_type(emitter *self, ir_type type, uint32_t size) {
    unsigned widest = 8;
    self->vector_size = 16;
    if (type.is_vector && size > 8) {
        self->vector_size = self->function->has_avx && size > 16 ? 32 : 16;
        widest = self->vector_size;
    }
    self->int_size = min_u64(power_of_two_up(size), widest);
    return self->next.size = self->int_size;
}

static const char *load_line(const emitter *self, ir_type type) {
    unsigned size = self->next.size;
    if (size < 4) return "movzx dm";
    if (size > 8) return "movups xm";
    return !is_in_vector_file(type) ? "mov rm" : size == 8 ? "movq xm" : "movd xm";
}

static const char *store_line(const emitter *self, ir_type type) {
    unsigned size = self->next.size;
    if (size > 8) return "movups mx";
    return size < 4 || !is_in_vector_file(type) ? "mov mr" : size == 8 ? "movq mx" : "movd mx";
}

static void emit_accesses(emitter *self, const ir_value *value, ir_type type, uint32_t size) {
    unsigned part = use_access_type(self, type, size), parts = divide_up(size, part);
    bool repeats = parts > MOST_UNROLLED;
    for (unsigned i = 0; i < (repeats ? 1 : parts); i++) {
        self->next.offset = (int32_t)(i * part);
        self->next.flags |= (repeats ? STEP_REPEATS : 0) | STEP_RESTARTS;
        if (value->loads) emit(self, load_line(self, type));
        if (value->stores) emit(self, store_line(self, type));
    }
}

static void select_access(emitter *self, const ir_value *value) {
    const ir_type bytes = {TYPE_INTEGER, 8, value->access_size, value->access_size, true};
    ir_type type = value->view.op == TAKT_IR_STORE ? value->operands[0].type : value->type;
    self->address = &self->plan->address;
    if (value->opcode == LL_CMPXCHG || value->opcode == LL_ATOMIC_RMW) {
        use_access_type(self, value->type, value->access_size);
        emit(self, "xchg mr");
    } else if (value->call == CALL_COPY || value->call == CALL_FILL) {
        emit_accesses(self, value, bytes, value->access_size);
    } else if (value->operands[value->stores > 0].type.is_vector) {
        use_access_type(self, (ir_type){0}, value->access_size);
        self->next.flags |= STEP_EACH_LANE;
        emit(self, value->loads ? load_line(self, type) : store_line(self, type));
    } else {
        emit_accesses(self, value, type, type.size);
    }
}

/* ---- The frame ---- */

static void emit_in_frame(emitter *self, int32_t offset, unsigned size, unsigned flags,
                          const char *line) {
    self->next = (ir_step){.place = AT_FRAME, .offset = offset, .size = size, .flags = flags};
    emit(self, line);
    self->next = (ir_step){0};
}

static void emit_spill_code(emitter *self, const ir_value *value, bool is_store) {
    ir_type type = value->type;
    bool is_vector = is_in_vector_file(type);
    unsigned size = use_access_type(self, type, max_u64(type.size, FRAME_WORD));
    const char *line = size > 8    ? (is_store ? "movups fx" : "movups vf")
                       : is_vector ? (is_store ? "movq fx" : "movq vf")
                                   : (is_store ? "mov fr" : "mov wf");
    emit_in_frame(self, (int32_t)plan_of(self->function, value)->frame_offset, size,
                  STEP_OFF_PATH | (is_store ? STEP_SPILLS : STEP_RELOADS), line);
}

/* Whether the instruction can take the value from its place in the frame. */
static bool reads_from_frame(const emitter *self, const ir_value *value) {
    const ir_plan *plan = self->plan;
    const ir_value *user = plan->fused ? plan->fused : self->value;
    if (user->is_library || plan->load || plan->is_lea || plan->is_free || plan->read_count < 2)
        return false;
    if (user->opcode == LL_ICMP) return !user->type.is_vector;
    if (user->opcode == LL_ADD && plan->copies) return false;
    bool is_arithmetic = is_commutative(user) || user->opcode == LL_SUB || user->opcode == LL_FSUB;
    return is_arithmetic && user->call != CALL_MIN_MAX && value->type.size == user->type.size &&
           (user->type.kind == TYPE_FLOAT || !user->type.is_vector);
}

static void emit_saves(emitter *self, const char *line) {
    for (uint32_t i = 0; i < self->function->saved_registers; i++)
        emit_in_frame(self, (int32_t)(frame_size_of(self->function) - (i + 2) * FRAME_WORD),
                      FRAME_WORD, STEP_OFF_PATH, line);
}

/* ---- Calls ---- */

static void emit_call(emitter *self, const char *line) {
    emit_in_frame(self, -FRAME_WORD, FRAME_WORD, STEP_RESTARTS, line);
}

/* Stands in for a call of code without IR, whose machine code only a whole-program trace has. */
static void emit_estimate(emitter *self, uint32_t uops) {
    self->int_size = 4;
    for (uint32_t i = 1; i < uops; i++) emit_off_path(self, "|add rs");
    self->next.flags |= STEP_RESTARTS | (self->value->is_bulk ? 0 : STEP_CALLS_OUT);
    emit(self, "add rs");
}

static void select_call(emitter *self, const ir_value *value) {
    self->int_size = 8;
    for (uint32_t i = 1; i < min_u64(value->operand_count, MOST_MOVES); i++)
        emit_off_path(self, "mov ws");
    if (value->is_tail && !self->is_alternate) {
        emit_saves(self, "pop w");
        self->int_size = 8;
        emit(self, value->is_indirect ? "|jmp t" : "|jmp j");
        return;
    }
    if (value->is_indirect && !self->is_alternate)
        emit_call(self, "call t");
    else if (value->call == CALL_TRACED || self->is_whole_program)
        emit_call(self, "call j");
    else
        emit_estimate(self, value->is_bulk ? LIBRARY_COPY_UOPS : self->function->config->call_uops);
}

/* ---- Branches ---- */

static void select_branch(emitter *self, const ir_value *value, bool falls_through) {
    const ir_plan *plan = self->plan;
    self->int_size = 8;
    for (uint32_t i = 0; i < min_u64(plan->moves, MOST_MOVES); i++) emit_off_path(self, "mov ws");
    for (uint32_t i = 0; i < min_u64(plan->reloads, MOST_MOVES); i++)
        emit_in_frame(self, 0, FRAME_WORD, STEP_OFF_PATH | STEP_SPILLS, "mov wf");
    if (value->opcode != LL_BR) {
        emit(self, value->opcode == LL_SWITCH ? "cmp ri; movsx dc; add rs; jmp r" : "jmp r");
    } else if (value->operand_count == 1) {
        if (!falls_through) emit(self, "jmp j");
    } else {
        if (plan->fused)
            select_comparison(self, plan->fused);
        else
            emit(self, "test de");
        emit(self, "jz j");
    }
}

/* ---- Any instruction ---- */

static bool uses_vector_file(const ir_value *value) {
    if (value->opcode == LL_FCMP && !value->type.is_vector) {
        const ir_value *user = value->user_count == 1 ? value->users[0] : NULL;
        return user && user->opcode == LL_SELECT && user->type.kind == TYPE_FLOAT &&
               user->type.bits == value->operands[0].type.bits;
    }
    return is_in_vector_file(value->type) ||
           (value->operand_count && is_in_vector_file(value->operands[0].type));
}

static bool is_called(const emitter *self, const ir_value *value) {
    return value->is_bulk || (value->is_library && self->is_whole_program) ||
           (value->view.op == TAKT_IR_CALL && !is_inline_sqrt(value));
}

static void select_work(emitter *self, const ir_value *value, bool falls_through) {
    if (value->view.op == TAKT_IR_BRANCH) {
        select_branch(self, value, falls_through);
    } else if (value->opcode == LL_RET) {
        emit_saves(self, "pop w");
        emit_in_frame(self, (int32_t)frame_size_of(self->function) - FRAME_WORD, FRAME_WORD, 0,
                      "ret");
    } else if (value->is_bulk && self->is_alternate) {
        if (!self->is_whole_program)
            emit_accesses(self, value, (ir_type){.is_vector = true}, MAX_IR_ACCESS_SIZE);
    } else if (is_called(self, value)) {
        select_call(self, value);
    } else if (value->loads + value->stores) {
        select_access(self, value);
    } else if (value->opcode == LL_FENCE) {
        emit(self, "mfence");
    } else if (value->view.op == TAKT_IR_OTHER && value->opcode != LL_ALLOCA) {
        emit(self, "add de");
    } else if (value->view.op != TAKT_IR_LOAD && value->view.op != TAKT_IR_STORE) {
        (uses_vector_file(value) ? select_vector : select_scalar)(self, value);
    }
}

void select_instructions(emitter *self, bool falls_through) {
    const ir_value *value = self->value;
    const ir_plan *plan = self->plan;
    const ir_function *function = self->function->function;
    if (value->slot == function->argument_count && !self->is_alternate) emit_saves(self, "push w");
    for (uint32_t i = 0; i < plan->read_count && i < MOST_MOVES; i++) {
        const ir_value *read = plan->reads[i].value;
        if (!plan->reads[i].is_reloaded) continue;
        if (!self->reload && reads_from_frame(self, read))
            self->reload = read;
        else
            emit_spill_code(self, read, false);
    }
    self->load = self->is_alternate ? NULL : plan->load;
    self->next.flags = STEP_RESTARTS;
    if (!plan->is_free || (plan->folded_into && self->is_alternate))
        select_work(self, value, falls_through);
    /* A call must end its block. */
    if (plan->spilled_as && !is_called(self, value)) emit_spill_code(self, plan->spilled_as, true);
    if (plan->is_branch) emit_off_path(self, "|test de; jz j");
}
