#include "core/block.h"

#include <string.h>

#include "core/delivery.h"

core_block *core_block_create(const takt_machine *machine, const code_block *code,
                              const cracked_block *cracked, tick_t *causes, arena *memory) {
    size_t count = cracked->uops.count;
    core_block *block = arena_alloc(memory, sizeof *block + count * sizeof(uop));
    if (!block) return NULL;
    *block = (core_block){.causes = causes,
                          .id = code->id,
                          .uop_count = count,
                          .size = code->size,
                          .starts_with_sync = cracked->starts_with_sync,
                          .stack = cracked->stack};
    memcpy(block->uops, cracked->uops.items, count * sizeof(uop));
    memcpy(block->stacked, cracked->stacked, sizeof block->stacked);
    for (size_t i = 0; i < count; i++)
        block->is_uncommon |= (block->uops[i].flags & UOP_UNCOMMON) != 0;
    for (unsigned i = 0; i < STACKED_REGISTERS; i++) block->is_uncommon |= block->stacked[i] != i;
    plan_delivery(machine, code, cracked, block->uops);
    return block;
}
