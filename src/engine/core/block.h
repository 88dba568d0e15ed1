/* What timing needs of a block, worked out once. */
#ifndef TAKT_ENGINE_CORE_BLOCK_H
#define TAKT_ENGINE_CORE_BLOCK_H

#include "base/arena.h"
#include "engine/core/time.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"

/* One of the two ways into a block: with the stack engine in step, or ahead. */
typedef struct {
    const uop *first;
    tick_t dispatch_ticks;
    uint32_t uop_count;
    bool leaves_stack_ahead;
} block_entry;

typedef struct {
    block_entry entries[2];
    const uop *end;
    tick_t *causes; /* by takt_cause: where its time is charged */
    uint32_t id;    /* the code_block's */
    uint32_t uop_count;
    uint16_t size;
    bool is_uncommon; /* it needs the engine's general path */
    uint8_t fp_stack[FP_STACK_REGISTERS];
    uop uops[];
} core_block;

core_block *core_block_create(const takt_machine *machine, const code_block *code,
                              const cracked_block *cracked, tick_t *causes, arena *memory);

#endif
