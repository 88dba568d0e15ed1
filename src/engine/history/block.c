#include "engine/history/block.h"

#include <string.h>

/* The uop cache holds each aligned window of code in a few lines of one set. Returns the key of
 * line number `part` of a window. The keys differ in their low bits, so their hints do not
 * collide. */
static uint64_t key_of_line(const uop_cache_config *config, uint64_t window, uint64_t part) {
    const uint64_t past_every_window = ((uint64_t)1 << 44) + 13;
    uint64_t sets = max_u64(config->uops / config->line_uops / config->ways, 1);
    return window + part * sets * past_every_window;
}

/* Lists the uop cache lines that hold a block. The block may start in the middle of a window, after
 * uops that are not known here. Their number is estimated from the block's own uops per byte. */
static unsigned plan_lines(const uop_cache_config *config, const code_block *code,
                           const cracked_block *cracked, uint32_t uop_count, uint64_t *lines) {
    if (config->uops == 0) return 0;
    unsigned count = 0, window = 0, offset = code->place.address % config->window;
    unsigned position = offset * uop_count / code->size;
    for (unsigned i = 0; i < code->length; offset += code->instructions[i++]->length) {
        if (cracked->instructions.items[i].decoded_uops == 0) continue;
        if (offset / config->window != window) position = 0;
        window = offset / config->window;
        uint64_t line = key_of_line(config, code->place.address / config->window + window,
                                    position / config->line_uops);
        if (count == 0 || line != lines[count - 1]) lines[count++] = line;
        position += min_u64(cracked->instructions.items[i].decoded_uops, config->line_uops) +
                    ((code->instructions[i]->traits & HAS_LONG_IMMEDIATE) != 0);
    }
    return count;
}

static access_type type_of_hint(const takt_machine *machine, const instruction *hint) {
    if (hint->traits & (CLEANS_LINE | EVICTS_LINE))
        return !machine->store.flushes         ? IGNORED_HINT
               : !(hint->traits & EVICTS_LINE) ? CLEAN_LINE
               : hint->traits & CLEANS_LINE    ? FLUSH_LINE
                                               : DEMOTE_LINE;
    if (!machine->load.prefetch_hints) return IGNORED_HINT;
    if (hint->traits & IS_NON_TEMPORAL) return PREFETCH_PAST_L2;
    unsigned farthest = min_u64(machine->load.prefetch_hints, last_cache_of(machine));
    return PREFETCH_INTO_L1D + min_u64(hint->hint_level, farthest - LEVEL_L1D);
}

static access_type type_of(const takt_machine *machine, const code_block *code, unsigned index,
                           bool is_store) {
    const instruction *insn = code->instructions[index];
    if (block_has_hint_at(code, index)) return type_of_hint(machine, insn);
    if (!is_store) return PLAIN_LOAD;
    bool streams = (insn->traits & IS_NON_TEMPORAL) && machine->store.combining_buffers;
    return streams ? STREAMING_STORE : PLAIN_STORE;
}

static void plan_accesses(const takt_machine *machine, const code_block *code,
                          planned_access *planned) {
    for (unsigned i = 0, offset = 0; i < code->length; offset += code->instructions[i++]->length) {
        memory_access accesses[MAX_ACCESSES];
        unsigned count = instruction_accesses(code->instructions[i], code->is_repeat, accesses);
        for (unsigned k = 0; k < count; k++)
            *planned++ = plan_access(code->place.address + offset, accesses[k].size,
                                     type_of(machine, code, i, accesses[k].is_store));
    }
}

history_block *history_block_create(const takt_machine *machine, const code_block *code,
                                    const cracked_block *cracked, arena *memory) {
    uint32_t uop_count = 0;
    for (unsigned i = 0; i < code->length; i++)
        uop_count += cracked->instructions.items[i].decoded_uops;
    uint64_t lines[MAX_BLOCK_INSTRUCTIONS];
    unsigned line_count = plan_lines(&machine->uop_cache, code, cracked, uop_count, lines);
    history_block *block =
        arena_alloc(memory, sizeof *block + line_count * sizeof *lines +
                                (code->access_count + COPIED_ACCESSES) * sizeof(planned_access));
    if (!block) return NULL;
    const instruction *last = code->instructions[code->length - 1];
    planned_access *accesses = (planned_access *)(block->uop_lines + line_count);
    uint64_t end = code->place.address + code->size, line_size = machine->caches[LEVEL_L1I].line;
    *block = (history_block){.address = code->place.address,
                             .branch_pc = end - last->length,
                             .end = end,
                             .first_line = code->place.address / line_size,
                             .last_line = (end - 1) / line_size,
                             .accesses = accesses,
                             .code = code,
                             .access_count = code->access_count,
                             .uop_count = uop_count,
                             .uop_line_count = line_count,
                             .branch = last->branch,
                             .is_repeat = code->is_repeat};
    plan_accesses(machine, code, accesses);
    memcpy(block->uop_lines, lines, line_count * sizeof *lines);
    return block;
}
