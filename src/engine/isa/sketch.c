#include "engine/isa/sketch.h"

#include <string.h>

static bool are_registers(const uint8_t *list, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (list[i] >= REG_ARCHITECTURAL_COUNT && list[i] < REG_EXTRA) return false;
    return true;
}

static bool is_valid(const instruction_sketch *sketch) {
    return sketch->length >= 1 && sketch->length <= SKETCH_MAX_LENGTH &&
           sketch->branch <= BRANCH_RETURN && sketch->stores <= 1 &&
           sketch->loads <= (sketch->stores ? 1 : SKETCH_LOADS) &&
           are_registers(sketch->address, sizeof sketch->address) &&
           are_registers(sketch->reads, SKETCH_REGISTERS) &&
           are_registers(sketch->writes, SKETCH_REGISTERS);
}

static bool only_moves_data(const instruction_sketch *sketch) {
    if (sketch->branch != BRANCH_NONE || sketch->loads + sketch->stores == 0) return false;
    if (memchr(sketch->writes, REG_FLAGS, SKETCH_REGISTERS)) return false;
    return sketch->stores ? sketch->writes[0] == REG_NONE : sketch->reads[0] == REG_NONE;
}

static const char *form_of(const instruction_sketch *sketch, bool is_copy) {
    static const char *const forms[][4] = {
        {"(operation)", "(load, operation)", "(operation, store)", "(load, operation, store)"},
        {"(branch)", "(load, branch)", "(store, branch)", "(load, store, branch)"},
        {"", "(load)", "(store)", "(load, store)"}};
    return forms[is_copy ? 2 : sketch->branch != BRANCH_NONE]
                [(sketch->loads > 0) + 2 * sketch->stores];
}

bool instruction_from_sketch(const instruction_sketch *sketch, instruction *insn) {
    if (!is_valid(sketch)) return false;
    bool is_branch = sketch->branch != BRANCH_NONE, is_copy = only_moves_data(sketch);
    *insn =
        (instruction){.form = form_of(sketch, is_copy),
                      .traits = (is_copy ? IS_COPY : 0) | (sketch->is_stack_op ? IS_STACK_OP : 0),
                      .length = sketch->length,
                      .class = is_branch ? CLASS_JUMP : CLASS_INT_ALU,
                      .branch = sketch->branch,
                      .access_count = sketch->loads + sketch->stores};
    memcpy(insn->reads, sketch->reads, SKETCH_REGISTERS);
    memcpy(insn->writes, sketch->writes, SKETCH_REGISTERS);
    /* The size is unknown, so each access is taken to be one byte. It then touches one line, and is
     * forwarded only from a store to the same address. */
    for (unsigned i = 0; i < min_u64(insn->access_count, MAX_MEMORY_OPERANDS); i++)
        insn->memory[i] = (memory_operand){.base = sketch->address[0],
                                           .index = sketch->address[1],
                                           .size = 1,
                                           .reads = i < sketch->loads,
                                           .writes = i >= sketch->loads};
    if (sketch->loads > MAX_MEMORY_OPERANDS) {
        insn->traits |= IS_GATHER;
        insn->lanes = sketch->loads;
    }
    return true;
}
