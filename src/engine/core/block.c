#include "engine/core/block.h"

#include <string.h>

#include "engine/core/delivery.h"

core_block *core_block_create(const takt_machine *machine, const code_block *code,
                              const cracked_block *cracked, tick_t *causes, arena *memory) {
    size_t count = cracked->uops.count;
    core_block *block = arena_alloc(memory, sizeof *block + count * sizeof(uop));
    if (!block) return NULL;
    *block = (core_block){.causes = causes,
                          .id = code->id,
                          .uop_count = count,
                          .size = code->size,
                          .end = block->uops + count};
    for (int is_unsynced = 0; is_unsynced < 2; is_unsynced++) {
        size_t skipped = cracked->starts_with_sync && !is_unsynced;
        block->entries[is_unsynced] = (block_entry){
            block->uops + skipped, (count - skipped) * slot_ticks(machine->core.dispatch_width),
            count - skipped,
            cracked->stack == STACK_UNTOUCHED ? is_unsynced : cracked->stack == STACK_UNSYNCED};
    }
    memcpy(block->uops, cracked->uops.items, count * sizeof(uop));
    memcpy(block->fp_stack, cracked->fp_stack, sizeof block->fp_stack);
    for (size_t i = 0; i < count; i++)
        block->is_uncommon |= (block->uops[i].flags & UOP_UNCOMMON) != 0;
    for (unsigned i = 0; i < FP_STACK_REGISTERS; i++) block->is_uncommon |= block->fp_stack[i] != i;
    plan_delivery(machine, code, cracked, block->uops);
    return block;
}
