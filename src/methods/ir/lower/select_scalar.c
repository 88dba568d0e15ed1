/* Integer and pointer arithmetic. */
#include "methods/ir/lower/emit.h"

static const ir_operand *number_among(const ir_value *value, uint32_t index) {
    return value->operands[index].kind == OPERAND_NUMBER ? &value->operands[index] : NULL;
}

/* For an instruction that overwrites its first operand. */
static void emit_in_place(emitter *self, const char *lines) {
    if (self->plan->copies) emit(self, "mov rs");
    emit(self, lines);
}

/* A narrow operand in memory makes the whole instruction narrow. */
static void emit_arithmetic(emitter *self, const char *lines) {
    if (self->load) self->int_size = self->load->type.size;
    if (self->plan->copies && !(self->load && self->constant)) emit(self, "mov de");
    emit(self, lines);
}

static void emit_multiplication(emitter *self, int64_t factor) {
    static const ir_value any = {0};
    static const ir_address scaled = {.index = &any, .scale = 2};
    uint64_t odd = factor > 0 ? (uint64_t)factor >> __builtin_ctzll(factor) : 0;
    self->address = &scaled;
    if (odd == 1)
        emit(self, factor <= 8 ? "lea ra" : "mov rs; shl ri");
    else if (odd == 3 || odd == 5 || odd == 9)
        emit(self, factor % 2 ? "lea ra" : "lea ra; shl ri");
    else
        emit(self, "imul rsi");
}

static void select_address(emitter *self, const ir_value *gep) {
    uint32_t terms = 0, left = gep->view.operand_count - (gep->operands[0].value != NULL);
    for (uint32_t i = 1; i < gep->operand_count && left > self->plan->is_partial; i++) {
        if (!gep->operands[i].value) continue;
        if (terms++) self->next.flags |= STEP_RESTARTS;
        if (gep->operands[i].scale > 1) emit_multiplication(self, gep->operands[i].scale);
        emit(self, "add rs");
        left--;
    }
    if (terms == 0 || (gep->offset && !self->plan->is_partial)) emit(self, "add ri");
}

static void select_lea(emitter *self) {
    const ir_address *address = self->address = &self->plan->address;
    bool is_sum = address->index ? address->scale == 1 && !address->offset : true;
    emit(self, !is_sum || self->plan->copies ? "lea ra" : address->index ? "add rs" : "add ri");
}

/* Division by a constant becomes a multiplication, or shifts. */
static void select_division(emitter *self, const ir_value *value) {
    bool is_signed = value->opcode == LL_SDIV || value->opcode == LL_SREM;
    bool wants_rest = value->opcode == LL_UREM || value->opcode == LL_SREM;
    const ir_operand *by = number_among(value, 1);
    self->constant = NULL;
    if (!by) {
        self->int_size = 4; /* compilers test whether 32 bits will do, and mostly they do */
        emit(self, is_signed ? "mov rs; cdq; idiv s" : "mov rs; xor tt; div s");
    } else if (is_power_of_two(by->number)) {
        emit(self, "lea ra; test ss; cmovns rs; sar ri");
        if (wants_rest) emit(self, "sub rs");
    } else {
        emit(self,
             is_signed ? "mov rs; imul rri; sar ri; add rs; |mov rs; shr ri" : "imul rsi; shr ri");
        if (wants_rest) emit(self, "imul rri; sub rs");
    }
}

static void select_intrinsic(emitter *self, const ir_value *value) {
    switch (value->call) {
    case CALL_MIN_MAX: emit_in_place(self, "cmp rs; cmovl rs"); break;
    case CALL_ABS: emit(self, "mov rs; neg r; cmovs rs"); break;
    case CALL_SATURATING: emit_in_place(self, "add rs; cmovb rs"); break;
    case CALL_MULTIPLY_OVERFLOW: emit_in_place(self, "imul rs"); break;
    case CALL_FUNNEL:
        emit_in_place(self,
                      value->operands[0].value == value->operands[1].value ? "rol ri" : "shld rsi");
        break;
    case CALL_SWAP: emit_in_place(self, "bswap r"); break;
    case CALL_POPULATION:
        emit(self, self->function->has_sse4
                       ? "popcnt rs"
                       : "mov rs; shr ri; and ri; sub rs; shr ri; and ri; add rs; shr ri; add rs; "
                         "and ri; imul rri; shr ri");
        break;
    case CALL_ZEROS: emit(self, "bsr rs"); break;
    default: emit_in_place(self, "add rs");
    }
}

void select_comparison(emitter *self, const ir_value *comparison) {
    if (comparison->opcode == LL_FCMP) {
        use_vector_type(self, comparison->operands[0].type);
        emit(self, self->lane_size == 8 ? "ucomisd xY" : "ucomiss xY");
        return;
    }
    use_integer_type(self, comparison->operands[0].type);
    self->constant = number_among(comparison, 1);
    if (self->load) self->int_size = self->load->type.size;
    emit(self, self->load && self->constant ? "cmp Si" : "cmp rS");
}

void select_scalar(emitter *self, const ir_value *value) {
    use_integer_type(self, value->type);
    self->constant = value->operand_count > 1 ? number_among(value, 1) : NULL;
    if (self->plan->is_lea) {
        select_lea(self);
        return;
    }
    switch (value->opcode) {
    case LL_GEP: select_address(self, value); break;
    case LL_ADD:
        if (self->plan->copies && !self->load)
            emit(self, "lea ra");
        else
            emit_arithmetic(self, "add rS");
        break;
    case LL_SUB: emit_arithmetic(self, "sub rS"); break;
    case LL_AND: emit_arithmetic(self, "and rS"); break;
    case LL_OR: emit_arithmetic(self, "or rS"); break;
    case LL_XOR: emit_arithmetic(self, "xor rS"); break;
    case LL_MUL:
        if (self->constant && !self->load)
            emit_multiplication(self, self->constant->number);
        else
            emit_arithmetic(self, "imul rS");
        break;
    case LL_SHL:
    case LL_LSHR:
    case LL_ASHR:
        if (self->constant && value->opcode == LL_SHL && (uint64_t)self->constant->number <= 3)
            emit(self, self->plan->copies ? "lea ra" : "shl ri");
        else if (self->constant)
            emit_in_place(self, "shr ri");
        else if (self->function->has_avx2)
            emit(self, "shlx rrs");
        else
            emit_in_place(self, "mov ed; shl rc");
        break;
    case LL_UDIV:
    case LL_SDIV:
    case LL_UREM:
    case LL_SREM: select_division(self, value); break;
    case LL_ICMP:
    case LL_FCMP:
        select_comparison(self, value);
        if (!self->plan->only_sets_flags) emit(self, "setz b");
        break;
    case LL_SELECT: {
        const ir_value *condition = value->operands[0].value;
        if (value->type.bits == 1 || self->plan->is_predicted) {
            emit(self, self->plan->is_predicted ? "mov de" : "and de");
            break;
        }
        if (!condition || !plan_of(self->function, condition)->only_sets_flags)
            emit(self, "test bi");
        emit_in_place(self, "cmovz rs");
        break;
    }
    case LL_ZEXT: emit(self, "movzx dc"); break;
    case LL_CALL: select_intrinsic(self, value); break;
    case LL_ALLOCA: emit(self, "lea ra"); break;
    default: emit(self, "movsx dc");
    }
    if (value->type.kind == TYPE_INTEGER && value->type.bits > 64) emit(self, "adc rs");
}
