#include "rewrite/watch.h"

enum { NEIGHBOURHOOD_BITS = 4 }; /* malloc aligns to this, so such neighbours share a line */

static bool is_neighbour(const scanned_operand *earlier, const scanned_operand *operand) {
    const location *a = &earlier->place, *b = &operand->place;
    if (!earlier->is_watched || earlier->is_constant != operand->is_constant ||
        earlier->segment != operand->segment || (operand->is_store && !earlier->is_store))
        return false;
    if (operand->is_constant) return (earlier->address ^ operand->address) < FILTER_LINE_BYTES;
    return a->base == b->base && a->index == b->index && a->scale_log == b->scale_log &&
           a->offset >> NEIGHBOURHOOD_BITS == b->offset >> NEIGHBOURHOOD_BITS;
}

static bool follows_neighbour(const scanned_block *block, const scanned_instruction *insn,
                              const scanned_operand *operand) {
    unsigned registers = 1U << operand->place.base | 1U << operand->place.index;
    while (insn-- > block->instructions && !(insn->written_registers & registers))
        if (insn->indexing == INDEXED_PLAINLY && is_neighbour(&insn->operands[0], operand))
            return true;
    return false;
}

/* The top of the stack and the thread's own variables are nearly always in the L1D. */
static bool is_worth_watching(const scanned_block *block, const scanned_instruction *insn,
                              const scanned_operand *operand) {
    if (insn->kind == INSN_REPEATED || insn->indexing != INDEXED_PLAINLY) return true;
    bool is_local = (operand->place.base == RSP || (operand->segment && operand->is_constant)) &&
                    operand->place.index == NO_GPR;
    return operand->words > 0 && !is_local && !insn->is_prefetch &&
           !follows_neighbour(block, insn, operand);
}

unsigned watch_choose_operands(scanned_block *block) {
    unsigned words = 0;
    for (scanned_instruction *insn = block->instructions;
         insn < block->instructions + block->length; insn++) {
        for (scanned_operand *operand = insn->operands;
             operand < insn->operands + insn->operand_count; operand++) {
            operand->is_watched = is_worth_watching(block, insn, operand);
            if (operand->is_watched)
                words += insn->indexing == INDEXED_PLAINLY ? 1 : operand->words;
        }
        words += insn->kind == INSN_REPEATED;
    }
    return words ? 1 + words : 0;
}
