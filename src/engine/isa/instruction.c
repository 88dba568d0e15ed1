#include "engine/isa/instruction.h"

unsigned instruction_elements_per_repeat(const instruction *insn) {
    bool copies_or_fills = insn->memory[0].writes || insn->memory[1].writes;
    return copies_or_fills ? REPEAT_BYTES / insn->memory[0].size : 1;
}

unsigned instruction_accesses(const instruction *insn, bool is_repeat,
                              memory_access accesses[MAX_ACCESSES]) {
    if ((insn->traits & IS_REPEATED) && !is_repeat) return 0;
    unsigned count = 0;
    if (insn->traits & IS_GATHER) {
        while (count < insn->lanes) accesses[count++] = (memory_access){insn->memory[0].size, 0, 0};
        return count;
    }
    for (unsigned i = 0; i < MAX_MEMORY_OPERANDS; i++) {
        const memory_operand *operand = &insn->memory[i];
        uint8_t size = operand->size * (is_repeat ? instruction_elements_per_repeat(insn) : 1);
        if (operand->reads) accesses[count++] = (memory_access){size, false, false};
        if (operand->writes) accesses[count++] = (memory_access){size, true, operand->reads};
    }
    return count;
}
