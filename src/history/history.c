#include "history/history.h"

#include <stdlib.h>
#include <string.h>

#include "history/block.h"
#include "history/branch/targets.h"
#include "history/hierarchy.h"
#include "history/stores.h"

/* The loop buffer locks on when a short backward branch is taken twice in a row. */
typedef struct {
    uint32_t capacity;
    uint64_t branch_pc, uops;
    bool is_locked;
} loop_detector;

struct history {
    const history_block *previous; /* its branch is judged when the next block shows its outcome */
    const takt_predictor *predictor;
    void *predictor_state;
    target_predictor targets;
    loop_detector loop;
    tag_array uop_cache;
    hierarchy memory;
    takt_counts counts[TAKT_STRUCTURE_COUNT];
    store_tracker stores;
    arena storage;
};

history *history_create(const takt_machine *machine, const policy_set *policies, uint64_t seed) {
    static const history_block nothing = {0};
    history *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    const branch_config *branch = &machine->branch;
    const uop_cache_config *uops = &machine->uop_cache;
    takt_predictor_config sizes = {branch->entries,
                                   branch->counter_bits,
                                   branch->history_bits,
                                   branch->local_entries,
                                   branch->local_history_bits,
                                   branch->tables,
                                   seed};
    self->previous = &nothing;
    self->predictor = policies->predictor;
    if (self->predictor)
        policy_start(self->predictor, &sizes, &self->storage, &self->predictor_state);
    targets_init(&self->targets, branch, &self->storage);
    self->loop.capacity = machine->frontend.loop_buffer;
    tags_init(&self->uop_cache, uops->uops / uops->line_uops, uops->ways, true, &self->storage);
    hierarchy_init(&self->memory, machine, policies, seed, self->counts, &self->storage);
    stores_init(&self->stores, machine, &self->storage);
    if (!self->storage.failed) return self;
    history_destroy(self);
    return NULL;
}

void history_destroy(history *self) {
    if (!self) return;
    arena_free(&self->storage);
    free(self);
}

ALWAYS_INLINE bool tally(history *self, takt_structure structure, bool is_right) {
    self->counts[structure].accesses++;
    self->counts[structure].misses += !is_right;
    return is_right;
}

ALWAYS_INLINE block_event judge_direct_target(history *self, uint64_t pc) {
    bool in_btb = tally(self, TAKT_BTB, targets_predict_direct(&self->targets, pc));
    return in_btb ? REACHED_BY_BRANCH : REACHED_BY_BTB_MISS;
}

ALWAYS_INLINE block_event judge_conditional(history *self, uint64_t pc, uint64_t target,
                                            bool taken) {
    bool is_right = self->predictor->predict(self->predictor_state, pc) == taken;
    self->predictor->update(self->predictor_state, pc, taken);
    block_event reached = REACHED_IN_SEQUENCE;
    if (taken) {
        reached = judge_direct_target(self, pc);
        targets_follow_path(&self->targets, target);
    }
    return tally(self, TAKT_CONDITIONAL_BRANCHES, is_right) ? reached : REACHED_BY_MISPREDICTION;
}

static block_event judge_jump(history *self, branch_kind kind, uint64_t pc, uint64_t end,
                              uint64_t target) {
    target_predictor *targets = &self->targets;
    block_event reached;
    if (kind == BRANCH_JUMP || kind == BRANCH_CALL) {
        reached = judge_direct_target(self, pc);
    } else {
        bool in_btb = true;
        bool is_right = kind == BRANCH_RETURN && targets->return_capacity != 0
                            ? targets_pop_return(targets) == target
                            : targets_predict_indirect(targets, pc, target, &in_btb);
        tally(self, kind == BRANCH_RETURN ? TAKT_RETURNS : TAKT_INDIRECT_BRANCHES, is_right);
        tally(self, TAKT_BTB, in_btb);
        reached = !is_right ? REACHED_BY_MISPREDICTION
                  : in_btb  ? REACHED_BY_BRANCH
                            : REACHED_BY_BTB_MISS;
    }
    if (kind == BRANCH_CALL || kind == BRANCH_INDIRECT_CALL) targets_push_return(targets, end);
    if (kind != BRANCH_RETURN) targets_follow_path(targets, target);
    if (self->predictor->jumped) self->predictor->jumped(self->predictor_state, pc, target);
    return reached;
}

static block_event judge_perfectly(history *self, branch_kind kind, bool taken) {
    if (kind == BRANCH_CONDITIONAL) tally(self, TAKT_CONDITIONAL_BRANCHES, true);
    if (kind == BRANCH_RETURN) tally(self, TAKT_RETURNS, true);
    if (kind == BRANCH_INDIRECT_JUMP || kind == BRANCH_INDIRECT_CALL)
        tally(self, TAKT_INDIRECT_BRANCHES, true);
    return taken || kind > BRANCH_CONDITIONAL ? REACHED_BY_BRANCH : REACHED_IN_SEQUENCE;
}

ALWAYS_INLINE block_event judge_branch(history *self, const history_block *from, uint64_t target) {
    uint64_t pc = from->branch_pc, end = from->end;
    /* Without a branch, only a signal or a skipped stretch leads elsewhere. */
    if (UNLIKELY(!self->predictor || from->branch == BRANCH_NONE))
        return judge_perfectly(self, from->branch, target != end);
    if (from->branch == BRANCH_CONDITIONAL)
        return judge_conditional(self, pc, target, target != end);
    return judge_jump(self, from->branch, pc, end, target);
}

static bool loop_buffer_holds(loop_detector *loop, const history_block *from,
                              const history_block *block, block_event reached) {
    uint64_t pc = from->branch_pc;
    bool is_direct = from->branch <= BRANCH_JUMP;
    if (is_direct && reached != REACHED_IN_SEQUENCE && block->address <= pc) {
        loop->is_locked = pc == loop->branch_pc && loop->uops <= loop->capacity;
        loop->branch_pc = pc;
        loop->uops = 0;
    } else if (!is_direct || pc == loop->branch_pc) {
        loop->is_locked = false;
        loop->branch_pc = 0;
    }
    loop->uops += block->uop_count;
    loop->is_locked &= loop->uops <= loop->capacity && reached != REACHED_BY_MISPREDICTION;
    return loop->is_locked;
}

ALWAYS_INLINE bool uop_cache_holds(history *self, const history_block *block) {
    bool holds = block->uop_line_count != 0;
    for (const uint64_t *line = block->uop_lines, *end = line + block->uop_line_count; line < end;)
        holds &= tags_use(&self->uop_cache, *line++);
    return holds;
}

ALWAYS_INLINE block_event fetch(history *self, const history_block *block) {
    if (UNLIKELY(block->is_repeat)) return BLOCK_IS_DECODED | BLOCK_LOOPS;
    const history_block *from = self->previous;
    self->previous = block;
    block_event event = judge_branch(self, from, block->address);
    if (self->loop.capacity && loop_buffer_holds(&self->loop, from, block, event))
        return event | BLOCK_IS_DECODED | BLOCK_LOOPS;

    fetch_outcome fetched = hierarchy_fetch(&self->memory, block);
    if (UNLIKELY(fetched.has_transfers)) event |= BLOCK_TRANSFERS;
    /* The uop cache holds nothing that the L1I lacks. */
    bool is_decoded = uop_cache_holds(self, block) && !fetched.missed;
    self->counts[TAKT_UOP_CACHE].accesses += block->uop_count;
    if (is_decoded) return event | BLOCK_IS_DECODED;
    self->counts[TAKT_UOP_CACHE].misses += block->uop_count;
    return event;
}

ALWAYS_INLINE access_event load_or_store(history *self, const history_block *block,
                                         const planned_access *planned, uint64_t address) {
    uint64_t pc = block->address + planned->offset;
    if (planned->is_store) {
        stores_add(&self->stores, address, planned->size);
        return hierarchy_access(&self->memory, pc, address, planned->size, true);
    }
    access_event source = stores_find(&self->stores, address, planned->size);
    return source | hierarchy_access(&self->memory, pc, address, planned->size, false);
}

static void hand_over_counts(history *self, uint64_t accesses, takt_counts *totals) {
    takt_counts *counts = self->counts;
    counts[TAKT_L1D].accesses += accesses;
    counts[TAKT_DTLB].accesses = self->memory.dtlb.sets ? counts[TAKT_L1D].accesses : 0;
    counts[TAKT_ITLB].accesses = self->memory.itlb.sets ? counts[TAKT_L1I].accesses : 0;
    if (self->uop_cache.sets == 0) counts[TAKT_UOP_CACHE] = (takt_counts){0};
    for (unsigned i = 0; i < TAKT_STRUCTURE_COUNT; i++) {
        totals[i].accesses += counts[i].accesses;
        totals[i].misses += counts[i].misses;
        totals[i].prefetches += counts[i].prefetches;
        totals[i].useful_prefetches += counts[i].useful_prefetches;
        totals[i].write_backs += counts[i].write_backs;
    }
    memset(self->counts, 0, sizeof self->counts);
}

FOR_EACH_HOST void history_run(history *self, const history_block *const *blocks, size_t count,
                               const uint64_t *addresses, const history_output *out,
                               takt_counts *counts) {
    access_event *event = out->accesses;
    block_event *reached = out->blocks;
    self->memory.log = out->transfers;
    for (size_t i = 0; i < count; i++) {
        const history_block *block = blocks[i];
        reached[i] = fetch(self, block);
        for (const planned_access *each = block->accesses; each < block->accesses_end; each++)
            *event++ = load_or_store(self, block, each, *addresses++);
    }
    hand_over_counts(self, (uint64_t)(event - out->accesses), counts);
}
