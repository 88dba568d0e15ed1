#include "history/block.h"

#include <string.h>

/* A block's uops may start anywhere in a window's lines. How many come before them is not known
 * here, so it is estimated from the block's own uops per byte. */
static unsigned plan_lines(const uop_cache_config *config, const code_block *code,
                           const cracked_block *cracked, uint32_t uop_count, planned_line *lines) {
    if (config->uops == 0) return 0;
    unsigned count = 0, window = 0, offset = code->place.address % config->window;
    unsigned position = offset * uop_count / code->size;
    for (unsigned i = 0; i < code->length; offset += code->instructions[i++]->length) {
        if (cracked->instructions.items[i].decoded_uops == 0) continue;
        if (offset / config->window != window) position = 0;
        window = offset / config->window;
        planned_line line = {window, position / config->line_uops};
        if (count == 0 || memcmp(&line, &lines[count - 1], sizeof line) != 0) lines[count++] = line;
        position += min_u64(cracked->instructions.items[i].decoded_uops, config->line_uops) +
                    ((code->instructions[i]->traits & HAS_LONG_IMMEDIATE) != 0);
    }
    return count;
}

static void plan_accesses(const code_block *code, planned_access *planned) {
    for (unsigned i = 0, offset = 0; i < code->length; offset += code->instructions[i++]->length) {
        memory_access accesses[MAX_ACCESSES];
        unsigned count = instruction_accesses(code->instructions[i], code->is_repeat, accesses);
        for (unsigned k = 0; k < count; k++)
            *planned++ = (planned_access){offset, accesses[k].size, accesses[k].is_store};
    }
}

history_block *history_block_create(const takt_machine *machine, const code_block *code,
                                    const cracked_block *cracked, arena *memory) {
    uint32_t uop_count = 0;
    for (unsigned i = 0; i < code->length; i++)
        uop_count += cracked->instructions.items[i].decoded_uops;
    planned_line lines[MAX_BLOCK_INSTRUCTIONS];
    unsigned line_count = plan_lines(&machine->uop_cache, code, cracked, uop_count, lines);
    history_block *block = arena_alloc(memory, sizeof *block + line_count * sizeof *lines +
                                                   code->access_count * sizeof(planned_access));
    if (!block) return NULL;
    const instruction *last = code->instructions[code->length - 1];
    *block = (history_block){.address = code->place.address,
                             .size = code->size,
                             .branch_offset = code->size - last->length,
                             .access_count = code->access_count,
                             .line_count = line_count,
                             .uop_count = uop_count,
                             .branch = last->branch,
                             .is_repeat = code->is_repeat};
    plan_accesses(code, block->accesses);
    memcpy(block->accesses + block->access_count, lines, line_count * sizeof *lines);
    return block;
}
