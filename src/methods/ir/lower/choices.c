/* Which integer selects become branches. LLVM's x86 back end does that where a loop's critical path
 * waits long for a condition: this follows its rule, and its guesses at latencies. */
#include "methods/ir/lower/plan.h"

enum { LEAST_GAIN = 4, ITERATIONS = 2 };

/* When a value is ready, in two cases: if every select is a conditional move, and if every select
 * is a predicted branch. */
typedef struct {
    uint32_t moved, predicted;
} depth;

static uint32_t guessed_latency(const ir_function_plan *self, const ir_value *value) {
    const ir_plan *plan = plan_of(self, value);
    if (plan->is_free && !plan->folded_into) return 0;
    switch (value->view.op) {
    case TAKT_IR_PHI: return 0;
    case TAKT_IR_MULTIPLY:
    case TAKT_IR_FP_ADD: return 3;
    case TAKT_IR_LOAD:
    case TAKT_IR_FP_MULTIPLY: return 5;
    case TAKT_IR_FP_MULTIPLY_ADD: return 8;
    case TAKT_IR_DIVIDE: return value->operands[1].value ? 22 : 3;
    case TAKT_IR_FP_DIVIDE: return 22;
    default: return 1;
    }
}

static bool is_conditional_move(const ir_function_plan *self, const ir_value *value) {
    return value->logs_condition && value->operands[0].value && !is_in_vector_file(value->type) &&
           value->type.bits > 1 && !plan_of(self, value)->is_free;
}

static depth depth_of(const ir_loop *loop, const depth *depths, const ir_operand *operand) {
    return operand->value && ir_loop_holds(loop, operand->value) ? depths[operand->value->slot]
                                                                 : (depth){0, 0};
}

/* The slower side is taken to be chosen three times in four. */
static uint32_t expected_depth(uint32_t a, uint32_t b) {
    return divide_up(3 * max_u64(a, b) + min_u64(a, b), 4);
}

/* Advances the depths by one iteration, and returns the greatest. */
static depth add_iteration(const ir_function_plan *self, const ir_loop *loop, depth *depths) {
    depth deepest = {0, 0};
    uint32_t first = loop->header->values[0]->slot;
    for (uint32_t slot = first; slot < first + loop->view.end - loop->view.first; slot++) {
        const ir_value *value = self->function->values[slot];
        depth own = {0, 0};
        for (uint32_t i = 0; i < value->operand_count; i++) {
            depth used = depth_of(loop, depths, &value->operands[i]);
            own = (depth){max_u64(own.moved, used.moved), max_u64(own.predicted, used.predicted)};
        }
        if (is_conditional_move(self, value))
            own.predicted = expected_depth(depth_of(loop, depths, &value->operands[1]).predicted,
                                           depth_of(loop, depths, &value->operands[2]).predicted);
        uint32_t latency = guessed_latency(self, value);
        own = depths[slot] = (depth){own.moved + latency, own.predicted + latency};
        deepest =
            (depth){max_u64(deepest.moved, own.moved), max_u64(deepest.predicted, own.predicted)};
    }
    return deepest;
}

static bool gains_by_prediction(const ir_function_plan *self, const ir_loop *loop, depth *depths) {
    depth first = add_iteration(self, loop, depths), second = add_iteration(self, loop, depths);
    uint32_t gains[ITERATIONS] = {first.moved - first.predicted, second.moved - second.predicted};
    if (gains[1] < LEAST_GAIN || gains[1] < gains[0]) return false;
    if (gains[1] == gains[0]) return 8 * gains[0] >= first.moved;
    return 2 * (gains[1] - gains[0]) >= second.moved - first.moved && 8 * gains[1] >= second.moved;
}

static bool has_late_condition(const ir_loop *loop, const depth *depths, const ir_value *select) {
    /* A select that only feeds a load is assumed to walk a tree, and so to be hard to predict. */
    if (select->user_count == 1 && select->users[0]->opcode == LL_LOAD) return false;
    return depth_of(loop, depths, &select->operands[0]).moved >=
           LEAST_GAIN + expected_depth(depth_of(loop, depths, &select->operands[1]).moved,
                                       depth_of(loop, depths, &select->operands[2]).moved);
}

/* Selects on one condition go together, behind the branch of the first. */
static void convert_group(ir_function_plan *self, const ir_loop *loop, const depth *depths,
                          const ir_value *condition) {
    const ir_value *first = NULL;
    for (uint32_t i = 0; i < condition->user_count; i++) {
        const ir_value *user = condition->users[i];
        if (!is_conditional_move(self, user) || user->block != condition->block ||
            user->operands[0].value != condition || !has_late_condition(loop, depths, user))
            return;
        if (!first) first = user;
    }
    for (uint32_t i = 0; i < condition->user_count; i++)
        plan_of(self, condition->users[i])->is_predicted = true;
    if (first) plan_of(self, first)->is_branch = true;
}

bool ir_choose_branches(ir_function_plan *self) {
    const ir_function *function = self->function;
    depth *depths = arena_array(&self->memory, depth, function->value_count);
    for (uint32_t at = 0; depths && at < function->block_count; at++) {
        const ir_loop *loop = function->blocks[at]->loop;
        if (!loop || loop->header->position != at || !loop->view.is_innermost ||
            !gains_by_prediction(self, loop, depths))
            continue;
        ir_value *const *values = loop->header->values;
        for (uint32_t i = 0; i < loop->view.end - loop->view.first; i++)
            if (plan_of(self, values[i])->only_sets_flags)
                convert_group(self, loop, depths, values[i]);
    }
    return depths != NULL;
}
