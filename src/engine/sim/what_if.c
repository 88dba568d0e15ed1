#include "engine/sim/what_if.h"

#include <stdlib.h>

#include "base/random.h"
#include "engine/history/block.h"
#include "engine/sim/job.h"

/* Compilers start a function at a multiple of 16 bytes. */
enum { ALIGNMENT = 16, PLACES_IN_PAGE = 256, PLACES_NEARBY = 16 };

static bool is_system_library(const char *module) {
    return strncmp(module, "/lib", strlen("/lib")) == 0 ||
           strncmp(module, "/usr/lib", strlen("/usr/lib")) == 0;
}

/* The whole program moves within its pages, and each function by up to four cache lines more. */
const code_block *what_if_move(const what_if *change, const code_block *block, arena *memory) {
    const code_function *function = block->place.function;
    if (!change || change->kind != IF_CODE_MOVED || is_system_library(function->module))
        return block;
    uint64_t seed = hash_mix(change->layout),
             own = hash_mix(hash_bytes(seed, function->name, strlen(function->name)));
    code_block *moved = arena_copy(memory, block, sizeof *block + block->length * sizeof(void *));
    if (moved) moved->place.address += ALIGNMENT * (seed % PLACES_IN_PAGE + own % PLACES_NEARBY);
    return moved;
}

static int by_value(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

void what_if_sort_addresses(uint64_t *addresses, size_t count) {
    if (count) qsort(addresses, count, sizeof *addresses, by_value);
}

static bool applies_to(const what_if *change, uint64_t address) {
    return bsearch(&address, change->addresses, change->count, sizeof address, by_value) != NULL;
}

void what_if_amend_branches(const what_if *change, const engine_job *job) {
    if (change->kind != IF_BRANCHES_PREDICTED) return;
    for (size_t i = 0; i < job->block_count; i++) {
        const history_block *from = job->thread->last_block,
                            *block = job->plans[job->ids[i]].history;
        block_event *event = &job->block_events[i];
        if (from && (*event & BLOCK_REDIRECTS) && applies_to(change, from->branch_pc))
            *event = (*event & ~BLOCK_REACHED_MASK) |
                     (block->address == from->end ? REACHED_IN_SEQUENCE : REACHED_BY_BRANCH);
        job->thread->last_block = block;
    }
}

void what_if_amend_misses(const what_if *change, const engine_job *job, size_t first) {
    for (size_t i = first; change->kind == IF_ACCESSES_HIT && i < job->transfers.list.count; i++) {
        transfer *line = &job->transfers.list.items[i];
        if (transfer_reads(line->kind) && line->first != LEVEL_L1I && applies_to(change, line->pc))
            line->flags |= TRANSFER_TAKES_NO_TIME;
    }
}
