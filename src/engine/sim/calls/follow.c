/* Follows one thread through the tree of calls.
 *
 * It keeps no stack. Each call is noted under its slot, which is where its return address lies, and
 * a return goes back to the path that is noted under its own. So a return finds its caller even
 * after longjmp, an exception or a switch of stacks. */
#include <stdlib.h>

#include "base/random.h"
#include "engine/sim/calls/tree.h"
#include "engine/stream/region.h"

enum { NOTE_BITS = 12 };

/* An interpreter may jump from one handler to the next for ever. Past this many jumps in a row,
 * each function takes the place of the last. */
enum { MOST_JUMPS = 6 };

typedef struct {
    uint64_t slot;
    call_path *caller;
    uint32_t return_address;
} call_note;

struct call_follower {
    call_path *path;     /* of its last block, or NULL */
    block_ending ending; /* likewise */
    uint64_t slot;       /* of that block's call or return */
    uint32_t end;        /* that block's */
    uint64_t highest_slot;
    call_note notes[1 << NOTE_BITS]; /* a note may take the place of another */
};

static call_note *note_for_slot(call_follower *self) {
    return &self->notes[self->slot * GOLDEN_RATIO_64 >> (64 - NOTE_BITS)];
}

static bool outline_new_blocks(call_tree *tree, const code_store *code) {
    while (tree->blocks.count < code_block_count(code)) {
        const code_block *block = code_block_at(code, tree->blocks.count);
        block_outline outline = {.function = block->place.function->id,
                                 .address = block->place.address,
                                 .size = block->size,
                                 .instructions = block_instruction_count(block),
                                 .accesses = block->access_count,
                                 .ending = ending_of_block(block),
                                 .starts_function = block->place.starts_function};
        if (!array_push(&tree->blocks, outline)) return false;
    }
    return true;
}

static call_path *enter(call_tree *tree, const plan_store *plans, call_path *from,
                        uint32_t function, bool is_jump, bool counts_call) {
    call_edge *edge = from ? from->last_edge : NULL;
    if (!edge || edge->function != function) {
        if (!(edge = call_tree_edge(tree, plans, from, function, is_jump))) return NULL;
        if (from) from->last_edge = edge;
    }
    edge->calls += counts_call;
    return edge->to;
}

/* For a block that follows a call or a return, or is in another function than the last. */
static call_path *path_of(call_follower *self, call_tree *tree, const plan_store *plans,
                          const block_outline *block, bool is_counted) {
    call_path *from = self->path;
    call_note *note = note_for_slot(self);
    if (self->ending == ENDS_IN_CALL) {
        *note = (call_note){self->slot, from, self->end};
        self->highest_slot = max_u64(self->highest_slot, self->slot);
        return enter(tree, plans, from, block->function, false, is_counted);
    }
    if (self->ending == ENDS_IN_RETURN) {
        if (note->caller && note->slot == self->slot && note->return_address == block->address) {
            from = note->caller;
            if (from->function == block->function) return from;
        } else if (self->slot > self->highest_slot) {
            from = NULL; /* the call came before a fork or a skip, so its callers were never seen */
        }
    }
    /* Landing inside a caller is longjmp, a catch, or the end of a signal's handler. */
    for (call_path *caller = from; caller && !block->starts_function; caller = caller->caller)
        if (caller->function == block->function) return caller;
    /* What is left is a tail call, or the start of a handler. */
    if (from && from->jumps == MOST_JUMPS) from = from->caller;
    return enter(tree, plans, from, block->function, true, is_counted && block->starts_function);
}

bool calls_follow(call_tree *tree, const plan_store *plans, call_follower **follower,
                  const stream_span *span, path_costs **costs) {
    if (!*follower && !(*follower = calloc(1, sizeof **follower))) return false;
    if (!outline_new_blocks(tree, plans->code)) return false;
    call_follower *self = *follower;
    const bool is_counted = span->mode == SPAN_COUNTED;
    size_t accesses = 0;
    for (size_t i = 0; i < span->block_count; i++) {
        const block_outline *block = &tree->blocks.items[span->blocks[i]];
        if ((self->ending != ENDS_PLAINLY || !self->path ||
             self->path->function != block->function) &&
            !(self->path = path_of(self, tree, plans, block, is_counted)))
            return false;
        costs[i] = self->path->costs;
        if (is_counted) self->path->instructions += block->instructions;
        accesses += block->accesses;
        self->ending = block->ending;
        if (block->ending == ENDS_PLAINLY) continue;
        /* A call's store and a return's load are their blocks' last accesses. */
        self->slot = span->addresses[accesses - 1];
        self->end = block->address + block->size;
    }
    return true;
}
