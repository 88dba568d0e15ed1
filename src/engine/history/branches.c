#include "engine/history/branches.h"

static const history_block nothing = {0};

void branches_init(branch_unit *self, const takt_machine *machine, const takt_predictor *predictor,
                   uint64_t seed, arena *memory) {
    const branch_config *branch = &machine->branch;
    takt_predictor_config sizes = {branch->entries,
                                   branch->counter_bits,
                                   branch->history_bits,
                                   branch->local_entries,
                                   branch->local_history_bits,
                                   branch->tables,
                                   seed};
    *self = (branch_unit){.previous = &nothing,
                          .predictor = predictor,
                          .loop.capacity = machine->frontend.loop_buffer};
    if (predictor) policy_start(predictor, &sizes, memory, &self->predictor_state);
    targets_init(&self->targets, branch, memory);
}

ALWAYS_INLINE bool tally(branch_unit *self, takt_structure structure, bool is_right) {
    self->counts[structure].accesses++;
    self->counts[structure].misses += !is_right;
    return is_right;
}

ALWAYS_INLINE block_event judge_direct_target(branch_unit *self, uint64_t pc) {
    bool in_btb = tally(self, TAKT_BTB, targets_predict_direct(&self->targets, pc));
    return in_btb ? REACHED_BY_BRANCH : REACHED_BY_BTB_MISS;
}

ALWAYS_INLINE block_event judge_conditional(branch_unit *self, uint64_t pc, uint64_t target,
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

static block_event judge_jump(branch_unit *self, branch_kind kind, uint64_t pc, uint64_t end,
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
    if (branch_is_call(kind)) targets_push_return(targets, end);
    if (kind != BRANCH_RETURN) targets_follow_path(targets, target);
    if (self->predictor->jumped) self->predictor->jumped(self->predictor_state, pc, target);
    return reached;
}

static block_event judge_perfectly(branch_unit *self, branch_kind kind, bool taken) {
    if (kind == BRANCH_CONDITIONAL) tally(self, TAKT_CONDITIONAL_BRANCHES, true);
    if (kind == BRANCH_RETURN) tally(self, TAKT_RETURNS, true);
    if (kind == BRANCH_INDIRECT_JUMP || kind == BRANCH_INDIRECT_CALL)
        tally(self, TAKT_INDIRECT_BRANCHES, true);
    return taken || kind > BRANCH_CONDITIONAL ? REACHED_BY_BRANCH : REACHED_IN_SEQUENCE;
}

ALWAYS_INLINE block_event judge_branch(branch_unit *self, const history_block *from,
                                       uint64_t target) {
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

FOR_EACH_HOST void branches_run(branch_unit *self, const history_block *const *blocks, size_t count,
                                block_event *events) {
    const history_block *from = self->previous;
    for (size_t i = 0; i < count; i++) {
        const history_block *block = blocks[i];
        if (UNLIKELY(block->is_repeat)) {
            events[i] = BLOCK_IS_DECODED | BLOCK_FROM_LOOP_BUFFER;
            continue;
        }
        block_event event = judge_branch(self, from, block->address);
        if (self->loop.capacity && loop_buffer_holds(&self->loop, from, block, event))
            event |= BLOCK_IS_DECODED | BLOCK_FROM_LOOP_BUFFER;
        events[i] = event;
        from = block;
    }
    self->previous = from;
}

block_event branches_enter_block(branch_unit *self, const history_block *block, uint64_t target) {
    const history_block *from = self->previous;
    self->previous = &nothing;
    block_event event = from == &nothing ? REACHED_IN_SEQUENCE : judge_branch(self, from, target);
    if (self->loop.capacity && loop_buffer_holds(&self->loop, from, block, event))
        event |= BLOCK_IS_DECODED | BLOCK_FROM_LOOP_BUFFER;
    return event;
}
