/* Which IR instructions share a machine instruction, and which registers each of those reads. */
#include <string.h>

#include "methods/ir/lower/plan.h"

enum { FARTHEST_FOLD = 48, EXTRA_READS = 6 };

bool is_commutative(const ir_value *value) {
    switch (value->opcode) {
    case LL_ADD:
    case LL_MUL:
    case LL_AND:
    case LL_OR:
    case LL_XOR:
    case LL_FADD:
    case LL_FMUL:
    case LL_ICMP: return true;
    default: return value->call == CALL_MULTIPLY_ADD || value->call == CALL_MIN_MAX;
    }
}

bool is_inline_sqrt(const ir_value *value) {
    return value->call == CALL_MATHS && strncmp(value->view.opcode, "sqrt", strlen("sqrt")) == 0;
}

static bool is_zero(const ir_operand *operand) {
    return operand->kind == OPERAND_NUMBER && operand->number == 0;
}

static bool is_only_use(const ir_operand *operand, llvm_opcode opcode) {
    return operand->value && operand->value->opcode == opcode && operand->value->user_count == 1;
}

/* ---- Casts ---- */

/* Returns the operand whose register the cast can reuse, or NULL. */
static const ir_operand *reused_operand(const ir_function_plan *self, const ir_value *value) {
    const ir_operand *source = value->operands;
    bool is_scalar = !value->type.is_vector, is_float = value->type.kind == TYPE_FLOAT;
    switch (value->opcode) {
    case LL_FREEZE:
    case LL_PTR_TO_INT:
    case LL_INT_TO_PTR:
    case LL_ADDRESS_SPACE_CAST:
    case LL_EXTRACT_VALUE: return source;
    case LL_INSERT_VALUE: return source + 1;
    case LL_TRUNC: return is_scalar ? source : NULL;
    case LL_XOR: return is_scalar && value->type.bits == 1 && !source[1].value ? source : NULL;
    case LL_BITCAST:
        return is_in_vector_file(value->type) == is_in_vector_file(source->type) ? source : NULL;
    case LL_ZEXT:
    case LL_SEXT:
        if (is_only_use(source, LL_LOAD)) return is_scalar || self->has_sse4 ? source : NULL;
        /* A comparison's result goes into a register that was cleared. */
        if (is_scalar && value->opcode == LL_ZEXT && source->type.bits == 1) return source;
        return is_scalar && value->opcode == LL_ZEXT && source->type.bits == 32 ? source : NULL;
    case LL_EXTRACT_ELEMENT: return is_float && is_zero(source + 1) ? source : NULL;
    case LL_INSERT_ELEMENT:
        return source->kind == OPERAND_UNUSED && (is_float || is_only_use(source + 1, LL_LOAD))
                   ? source + 1
                   : NULL;
    default: return value->call == CALL_IDENTITY ? source : NULL;
    }
}

static void find_aliases(ir_function_plan *self) {
    const ir_function *function = self->function;
    for (uint32_t slot = function->argument_count; slot < function->value_count; slot++) {
        const ir_value *value = function->values[slot];
        const ir_operand *source = reused_operand(self, value);
        if (source && source->value && source->value->slot < slot)
            plan_of(self, value)->alias = holder_of(self, source->value);
    }
}

/* ---- Registers that are read ---- */

static void read_value(ir_function_plan *self, ir_plan *reader, const ir_value *value) {
    if (!value) return;
    value = holder_of(self, value);
    for (uint32_t i = 0; i < reader->read_count; i++)
        if (reader->reads[i].value == value) return;
    reader->reads[reader->read_count++].value = value;
    plan_of(self, value)->register_uses++;
}

static void read_address(ir_function_plan *self, ir_plan *reader, const ir_address *address) {
    read_value(self, reader, address->base);
    read_value(self, reader, address->index);
}

static void match_access(const ir_function_plan *self, const ir_value *access) {
    const ir_operand *pointer = &access->operands[access->opcode == LL_STORE];
    ir_address *address = &plan_of(self, access)->address;
    *address = (ir_address){0};
    if (!ir_match_address(self, pointer, 1, address))
        *address = (ir_address){.base = pointer->value};
}

/* ---- Folding loads into their users ---- */

static bool is_written_back(const ir_value *value, const ir_value *load) {
    const ir_value *store = value->user_count == 1 ? value->users[0] : NULL;
    return store && store->opcode == LL_STORE &&
           store->operands[1].value == load->operands[0].value;
}

static bool takes_memory(const ir_function_plan *self, const ir_value *user, uint32_t index) {
    const ir_value *load = user->operands[index].value;
    ir_type type = load->type;
    if (user->is_library) return false;
    if (user->opcode == LL_INSERT_ELEMENT) return index == 1 && (type.bits == 64 || self->has_sse4);
    if (type.kind == TYPE_AGGREGATE || !is_power_of_two(type.bits) || type.bits < 8 ||
        type.bits > 64)
        return false;
    bool is_last = user->opcode == LL_SUB || user->opcode == LL_FSUB || user->opcode == LL_FDIV ||
                   user->opcode == LL_FCMP;
    if (!is_commutative(user) && !(is_last && index == 1)) return false;
    if (type.is_vector) return type.size % 16 == 0 && (self->has_avx || load->alignment >= 16);
    if (type.kind == TYPE_FLOAT) return type.bits >= 32;
    if (user->opcode == LL_CALL || (user->opcode == LL_MUL && type.bits < 32)) return false;
    return user->operands[!index].kind != OPERAND_NUMBER || user->opcode == LL_ICMP ||
           is_written_back(user, load);
}

static bool can_wait_for(const ir_function_plan *self, const ir_value *load,
                         const ir_value *folded_into) {
    if (load->block != folded_into->block || folded_into->slot - load->slot > FARTHEST_FOLD)
        return false;
    for (uint32_t slot = load->slot + 1; slot < folded_into->slot; slot++) {
        takt_ir_op op = self->function->values[slot]->view.op;
        if (op == TAKT_IR_STORE || op == TAKT_IR_CALL || op == TAKT_IR_OTHER) return false;
    }
    return true;
}

/* Makes `folded_into` read the operands of `user`, which is the same instruction or is fused with
 * it. */
static void read_operands(ir_function_plan *self, const ir_value *folded_into,
                          const ir_value *user) {
    ir_plan *plan = plan_of(self, folded_into);
    for (uint32_t i = user->operand_count; i-- > 0;) {
        const ir_value *operand = user->operands[i].value;
        if (self->config->fuse && !plan->load && is_only_use(&user->operands[i], LL_LOAD) &&
            takes_memory(self, user, i) && can_wait_for(self, operand, folded_into)) {
            plan->load = operand;
            plan_of(self, operand)->folded_into = folded_into;
            match_access(self, operand);
            read_address(self, plan, &plan_of(self, operand)->address);
        } else {
            read_value(self, plan, operand);
        }
    }
}

/* ---- Comparisons ---- */

static bool is_comparison(const ir_value *value) {
    return value && (value->opcode == LL_ICMP || value->opcode == LL_FCMP);
}

/* A code generator branches on each part of such a condition in turn. */
static bool joins_conditions(const ir_value *value) {
    bool is_logic = value->opcode == LL_AND || value->opcode == LL_OR || value->opcode == LL_SELECT;
    if (!is_logic || value->type.bits != 1 || value->type.is_vector || value->user_count != 1)
        return false;
    const ir_value *user = value->users[0];
    return user->block == value->block && (user->opcode == LL_BR || joins_conditions(user));
}

static bool is_wanted_as_flags(const ir_value *comparison) {
    for (uint32_t i = 0; i < comparison->user_count; i++) {
        const ir_value *user = comparison->users[i];
        bool chooses = user->opcode == LL_SELECT && user->operands[0].value == comparison &&
                       user->type.bits > 1;
        if (!chooses && user->opcode != LL_BR && !joins_conditions(user)) return false;
    }
    return !comparison->type.is_vector;
}

static bool chooses_between_compared(const ir_value *select) {
    const ir_value *comparison = select->operands[0].value;
    if (!is_only_use(select->operands, LL_FCMP)) return false;
    const ir_value *a = comparison->operands[0].value, *b = comparison->operands[1].value;
    const ir_value *x = select->operands[1].value, *y = select->operands[2].value;
    return select->type.kind == TYPE_FLOAT && ((a == x && b == y) || (a == y && b == x));
}

static void plan_select(ir_function_plan *self, const ir_value *select) {
    ir_plan *plan = plan_of(self, select);
    const ir_value *condition = select->operands[0].value;
    plan->is_min_max = self->config->fuse && chooses_between_compared(select);
    /* Vector registers have no conditional move. */
    plan->is_predicted = plan->is_branch = self->config->fuse && select->logs_condition &&
                                           is_in_vector_file(select->type) &&
                                           !(is_only_use(select->operands, LL_FCMP) &&
                                             condition->operands[0].type.bits == select->type.bits);
    for (uint32_t i = plan->is_min_max; i < select->operand_count; i++)
        read_value(self, plan, select->operands[i].value);
}

static void plan_branch(ir_function_plan *self, const ir_value *branch) {
    const ir_value *condition = branch->operand_count > 1 ? branch->operands[0].value : NULL;
    if (!self->config->fuse || !is_comparison(condition) || condition->user_count > 1) {
        read_value(self, plan_of(self, branch), condition);
        return;
    }
    plan_of(self, branch)->fused = condition;
    /* A test of bits needs no result. */
    if (is_zero(&condition->operands[1]) && is_only_use(condition->operands, LL_AND) &&
        condition->operands[0].value->block == branch->block)
        condition = condition->operands[0].value;
    read_operands(self, branch, condition);
}

/* A counter that steps to zero sets the flags itself, and fuses with the branch. */
static bool is_fused_counter(const ir_function_plan *self, const ir_value *value) {
    const ir_value *comparison = plan_of(self, ir_terminator(value->block))->fused;
    return comparison && value->view.role == TAKT_IR_INDUCTION && value->opcode == LL_ADD &&
           comparison->operands[0].value == value && is_zero(&comparison->operands[1]) &&
           comparison->predicate <= LL_NE;
}

/* ---- Every instruction ---- */

static bool plan_lea(ir_function_plan *self, const ir_value *value) {
    ir_plan *plan = plan_of(self, value);
    if (!self->config->fold_addresses || (value->opcode != LL_GEP && value->opcode != LL_ADD))
        return false;
    bool folds = value->opcode == LL_GEP;
    for (uint32_t i = 0; i < value->operand_count; i++)
        folds |=
            value->operands[i].value && plan_of(self, value->operands[i].value)->is_address_only;
    plan->is_lea = folds && ir_match_operation(self, value, 1, &plan->address);
    if (plan->is_lea) read_address(self, plan, &plan->address);
    return plan->is_lea;
}

static void plan_value(ir_function_plan *self, const ir_value *value) {
    ir_plan *plan = plan_of(self, value);
    bool is_pure = takt_ir_computes(value->view.op) || value->opcode == LL_ALLOCA;
    plan->is_free = plan->alias || plan->folded_into || (is_pure && plan->register_uses == 0);
    if (plan->is_free) return;
    plan->only_sets_flags = self->config->fuse && is_comparison(value) && is_wanted_as_flags(value);
    if (value->opcode == LL_LOAD || value->opcode == LL_STORE) {
        match_access(self, value);
        read_address(self, plan, &plan->address);
        if (value->opcode == LL_STORE) read_value(self, plan, value->operands[0].value);
    } else if (value->opcode == LL_BR) {
        plan_branch(self, value);
    } else if (value->opcode == LL_SELECT) {
        plan_select(self, value);
    } else if (!plan_lea(self, value)) {
        read_operands(self, value, value);
    }
    plan->is_free =
        is_fused_counter(self, value) || (self->config->fuse && joins_conditions(value));
}

bool ir_fold(ir_function_plan *self) {
    const ir_function *function = self->function;
    if (self->config->free_casts) find_aliases(self);
    if (self->config->fold_addresses) ir_find_address_arithmetic(self);
    for (uint32_t slot = function->argument_count; slot < function->value_count; slot++) {
        const ir_value *value = function->values[slot];
        self->plans[slot].reads =
            arena_array(&self->memory, ir_register_read, value->operand_count + EXTRA_READS);
        if (!self->plans[slot].reads) return false;
        for (uint32_t i = 0; value->opcode == LL_PHI && i < value->operand_count; i++)
            if (value->operands[i].value)
                plan_of(self, holder_of(self, value->operands[i].value))->register_uses++;
    }
    /* Backwards, so that each value's users have said whether they need it. */
    for (uint32_t slot = function->value_count; slot-- > function->argument_count;)
        if (ir_is_node(function->values[slot])) plan_value(self, function->values[slot]);
    return true;
}
