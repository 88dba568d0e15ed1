#include <string.h>

#include "methods/ir/program/loops.h"

static bool varies(const ir_loop *loop, const ir_operand *operand) {
    return operand->value && ir_loop_holds(loop, operand->value);
}

/* Returns the value that the phi gets along the back edges, or NULL unless that is a single value
 * from inside the loop. */
static ir_value *next_value(const ir_loop *loop, const ir_value *phi) {
    ir_value *next = NULL;
    for (uint32_t i = 0; i < phi->operand_count; i++) {
        const ir_operand *incoming = &phi->operands[i];
        if (!ir_loop_holds(loop, incoming->from->values[0])) continue;
        if (!varies(loop, incoming) || (next && next != incoming->value)) return NULL;
        next = incoming->value;
    }
    return next;
}

/* If `step` adds a loop-invariant amount to one value, returns that value. */
static ir_value *stepped_value(const ir_loop *loop, const ir_value *step) {
    if (step->opcode != LL_ADD && step->opcode != LL_SUB && step->opcode != LL_GEP) return NULL;
    ir_value *stepped = NULL;
    for (uint32_t i = 0; i < step->operand_count; i++) {
        if (!varies(loop, &step->operands[i])) continue;
        if (stepped || (i > 0 && step->opcode != LL_ADD)) return NULL;
        stepped = step->operands[i].value;
    }
    return stepped;
}

static bool mark_induction(const ir_loop *loop, ir_value *phi, ir_value *next) {
    const ir_value *at = next;
    while (at && at != phi) at = stepped_value(loop, at);
    for (; at && next != phi; next = stepped_value(loop, next)) next->view.role = TAKT_IR_INDUCTION;
    return at != NULL;
}

static ir_value *only_user_in(const ir_loop *loop, const ir_value *value) {
    ir_value *found = NULL;
    for (uint32_t i = 0; i < value->user_count; i++) {
        if (!ir_loop_holds(loop, value->users[i])) continue;
        if (found) return NULL;
        found = value->users[i];
    }
    return found;
}

/* Returns the associative operation with which `link` accumulates onto `sum`, or NULL. */
static const char *accumulation(const ir_value *link, const ir_value *sum) {
    switch (link->opcode) {
    case LL_SUB: return link->operands[0].value == sum ? "add" : NULL;
    case LL_FSUB: return link->operands[0].value == sum ? "fadd" : NULL;
    case LL_ADD:
    case LL_MUL:
    case LL_AND:
    case LL_OR:
    case LL_XOR:
    case LL_FADD:
    case LL_FMUL: return link->view.opcode;
    default: break;
    }
    if (link->call == CALL_MULTIPLY_ADD) return link->operands[2].value == sum ? "fadd" : NULL;
    return link->call == CALL_MIN_MAX || link->call == CALL_FP_MIN_MAX ? link->view.opcode : NULL;
}

static bool mark_reduction(const ir_loop *loop, ir_value *phi, const ir_value *next) {
    const char *operation = NULL;
    for (const ir_value *sum = phi, *link; sum != next; sum = link) {
        link = only_user_in(loop, sum);
        const char *own = link ? accumulation(link, sum) : NULL;
        if (!own || (operation && strcmp(operation, own) != 0)) return false;
        operation = own;
    }
    if (only_user_in(loop, next) != phi) return false;
    for (ir_value *link = only_user_in(loop, phi); link != phi; link = only_user_in(loop, link))
        link->view.role = TAKT_IR_REDUCTION;
    return true;
}

static takt_ir_role find_role(const ir_loop *loop, ir_value *phi) {
    ir_value *next = next_value(loop, phi);
    return !next                             ? TAKT_IR_RECURRENCE
           : mark_induction(loop, phi, next) ? TAKT_IR_INDUCTION
           : mark_reduction(loop, phi, next) ? TAKT_IR_REDUCTION
                                             : TAKT_IR_RECURRENCE;
}

/* The branch that closes a loop has the line of its `for`. */
static const char *place_of(ir_program *program, const ir_loop *loop) {
    const llvm *api = program->api;
    for (uint32_t id = loop->view.end; id-- > loop->view.first;) {
        llvm_ref instruction = program->values[id]->view.llvm;
        unsigned line = api->GetDebugLocLine(instruction), length = 0;
        const char *path = line ? api->GetDebugLocFilename(instruction, &length) : NULL;
        if (!path) continue;
        const char *slash = memrchr(path, '/', length), *name = slash ? slash + 1 : path;
        return arena_printf(&program->memory, "%.*s:%u", (int)(path + length - name), name, line);
    }
    const char *label = api->GetBasicBlockName(loop->header->llvm);
    return *label ? arena_printf(&program->memory, "%%%s", label)
                  : arena_printf(&program->memory, "loop %u", loop->view.id + 1);
}

bool ir_describe_loops(ir_program *program) {
    for (size_t i = 0; i < program->loops.count; i++) {
        ir_loop *loop = program->loops.items[i];
        const ir_block *header = loop->header;
        const ir_block *last =
            header->function->blocks[header->position + loop->view.block_count - 1];
        loop->view.first = header->values[0]->view.id;
        loop->view.end = ir_terminator(last)->view.id + 1;
        for (uint32_t id = loop->view.first; id < loop->view.end; id++) {
            takt_ir_op op = program->values[id]->view.op;
            loop->view.has_calls |= op == TAKT_IR_CALL || op == TAKT_IR_OTHER;
        }
        for (uint32_t k = 0; k < header->phi_count; k++)
            header->values[k]->view.role = find_role(loop, header->values[k]);
        loop->place = place_of(program, loop);
    }
    return !program->memory.failed;
}
