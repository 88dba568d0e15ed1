/* Fitting arithmetic into addressing modes. */
#include "methods/ir/lower/plan.h"

static bool is_scale(int64_t scale) {
    return scale == 1 || scale == 2 || scale == 4 || scale == 8;
}

static bool is_small_number(const ir_operand *operand) {
    return operand->kind == OPERAND_NUMBER && operand->number == (int32_t)operand->number;
}

static bool is_in_frame(const ir_value *value) {
    return value->opcode == LL_ALLOCA && value->block->position == 0 && !value->operands[0].value;
}

/* Compilers write an addition as `or` where they know that the bits are clear. */
static bool has_low_bits_clear(const ir_operand *operand, int64_t bits) {
    const ir_value *value = operand->value;
    if (!value || bits < 0) return false;
    if (value->view.role == TAKT_IR_INDUCTION) return true;
    return value->opcode == LL_SHL && is_small_number(&value->operands[1]) &&
           bits >> (value->operands[1].number & 31) == 0;
}

static bool is_linear(const ir_value *value) {
    if (value->type.is_vector || value->type.bits > 64) return false;
    const ir_operand *operands = value->operands;
    switch (value->opcode) {
    case LL_GEP:
    case LL_ADD: return true;
    case LL_OR:
        return is_small_number(&operands[1]) && has_low_bits_clear(operands, operands[1].number);
    case LL_SHL: return is_small_number(&operands[1]) && (uint64_t)operands[1].number <= 3;
    default: return false;
    }
}

static bool take_register(const ir_value *value, int64_t scale, ir_address *address) {
    if (scale == 1 && !address->base && !address->has_fixed_base) {
        address->has_fixed_base = !value || is_in_frame(value);
        address->base = address->has_fixed_base ? NULL : value;
        return true;
    }
    if (!value || address->index || !is_scale(scale)) return false;
    address->index = value;
    address->scale = scale;
    return true;
}

static const ir_operand *last_index(const ir_value *gep) {
    for (uint32_t i = gep->operand_count; i-- > 1;)
        if (gep->operands[i].value) return &gep->operands[i];
    return NULL;
}

bool ir_match_operation(const ir_function_plan *self, const ir_value *value, int64_t scale,
                        ir_address *address) {
    if (!is_linear(value) || !is_scale(scale)) return false;
    const ir_operand *operands = value->operands;
    if (value->opcode == LL_SHL)
        return ir_match_address(self, &operands[0], scale << operands[1].number, address);
    bool is_gep = value->opcode == LL_GEP;
    if (value->offset != (int32_t)value->offset) return false;
    address->offset += value->offset * scale;
    for (uint32_t i = 0; i < value->operand_count; i++) {
        if (is_gep && i > 0 && !operands[i].value) continue;
        if (is_gep && i > 0 && !is_scale(operands[i].scale)) return false;
        if (!ir_match_address(self, &operands[i],
                              is_gep && i > 0 ? scale * operands[i].scale : scale, address))
            return false;
    }
    return true;
}

/* Matching is recursive, so its depth is limited: a long chain of additions would take exponential
 * time. */
static bool is_shallow(const ir_function_plan *self, const ir_value *value, unsigned depth) {
    if (!plan_of(self, value)->is_address_only) return true;
    for (uint32_t i = 0; depth > 0 && i < value->operand_count; i++)
        if (value->operands[i].value && !is_shallow(self, value->operands[i].value, depth - 1))
            return false;
    return depth > 0;
}

bool ir_match_address(const ir_function_plan *self, const ir_operand *operand, int64_t scale,
                      ir_address *address) {
    enum { DEEPEST = 6 };
    if (is_small_number(operand)) {
        address->offset += operand->number * scale;
        return true;
    }
    if (!operand->value) return take_register(NULL, scale, address);
    const ir_value *value = holder_of(self, operand->value);
    const ir_plan *plan = plan_of(self, value);
    ir_address before = *address;
    if (plan->is_address_only && is_shallow(self, value, DEEPEST) &&
        ir_match_operation(self, value, scale, address))
        return true;
    *address = before;
    if (plan->is_partial && take_register(value, scale, address) &&
        take_register(holder_of(self, last_index(value)->value), scale * last_index(value)->scale,
                      address))
        return true;
    *address = before;
    return take_register(value, scale, address);
}

static bool wants_only_address(const ir_function_plan *self, const ir_value *user,
                               const ir_value *value) {
    if (user->opcode == LL_LOAD) return true;
    if (user->opcode == LL_STORE) return user->operands[0].value != value;
    return plan_of(self, user)->is_address_only;
}

static bool is_folded_everywhere(const ir_function_plan *self, const ir_value *value) {
    /* Folding work into a loop would keep its operands in registers there. */
    bool is_offset = value->view.operand_count <= 1 && value->opcode != LL_SHL;
    for (uint32_t i = 0; i < value->user_count; i++) {
        const ir_value *user = value->users[i];
        if (!is_offset && user->block->loop != value->block->loop) return false;
        /* A following addition can absorb it, as a lea. */
        bool joins_sum = value->user_count == 1 && user->block == value->block &&
                         (user->opcode == LL_ADD || user->opcode == LL_GEP) &&
                         (is_offset || value->opcode == LL_SHL);
        if (!joins_sum && !wants_only_address(self, user, value)) return false;
    }
    return value->user_count > 0;
}

void ir_find_address_arithmetic(ir_function_plan *self) {
    const ir_function *function = self->function;
    for (uint32_t slot = function->value_count; slot-- > function->argument_count;) {
        const ir_value *value = function->values[slot];
        ir_plan *plan = plan_of(self, value);
        plan->is_address_only =
            (is_linear(value) || plan->alias) && is_folded_everywhere(self, value);
        const ir_operand *index = value->opcode == LL_GEP ? last_index(value) : NULL;
        plan->is_partial = plan->is_address_only && index && is_scale(index->scale) &&
                           value->view.operand_count > 1u + (value->operands[0].value != NULL);
    }
}
