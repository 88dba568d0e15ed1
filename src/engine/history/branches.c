#include "engine/history/branches.h"

static const history_block no_block = {0};

_Static_assert((int)TAKT_BRANCH_CONDITIONAL == BRANCH_CONDITIONAL &&
                   (int)TAKT_BRANCH_RETURN == BRANCH_RETURN,
               "plugins see the engine's own kinds");

void branches_init(branch_unit *self, policy_host *host) {
    const branch_config *branch = &host->machine->branch;
    const takt_predictor *predictor = host->policies->predictor;
    const takt_btb *btb = host->policies->btb;
    takt_predictor_config sizes = {
        branch->entries,       branch->counter_bits,       branch->history_bits,
        branch->local_entries, branch->local_history_bits, branch->tables,
        .seed = host->seed};
    takt_btb_config shape = {branch->btb_entries, branch->btb_ways, .seed = host->seed};
    *self = (branch_unit){.previous = &no_block,
                          .predictor = predictor,
                          .has_short_hooks = predictor && !predictor->resolved && !btb,
                          .btb = btb,
                          .loop.capacity = host->machine->frontend.loop_buffer};
    if (predictor) policy_start(host, PLACE_PREDICTOR, predictor, &sizes, &self->predictor_state);
    if (btb) policy_start(host, PLACE_BTB, btb, &shape, &self->btb_state);
    targets_init(&self->targets, branch, host->memory);
}

/* Each resolve_ function below predicts a branch, compares that with what happened, trains the
 * predictor, and returns how fetch reaches the next block. */
ALWAYS_INLINE bool count_prediction(branch_unit *self, takt_structure structure, bool is_right) {
    self->counts[structure].accesses++;
    self->counts[structure].misses += !is_right;
    return is_right;
}

ALWAYS_INLINE block_event resolve_direct_target(branch_unit *self, uint64_t pc) {
    bool in_btb = count_prediction(self, TAKT_BTB, targets_predict_direct(&self->targets, pc));
    return in_btb ? REACHED_BY_BRANCH : REACHED_BY_BTB_MISS;
}

ALWAYS_INLINE block_event resolve_conditional_target(branch_unit *self, uint64_t pc,
                                                     uint64_t target, bool taken) {
    if (!taken) return REACHED_IN_SEQUENCE;
    targets_follow_path(&self->targets, target);
    return resolve_direct_target(self, pc);
}

ALWAYS_INLINE block_event resolve_conditional(branch_unit *self, uint64_t pc, uint64_t target,
                                              bool taken) {
    bool is_right = self->predictor->predict(self->predictor_state, pc) == taken;
    self->predictor->update(self->predictor_state, pc, taken);
    block_event reached = resolve_conditional_target(self, pc, target, taken);
    return count_prediction(self, TAKT_CONDITIONAL_BRANCHES, is_right) ? reached
                                                                       : REACHED_BY_MISPREDICTION;
}

static block_event resolve_jump(branch_unit *self, branch_kind kind, uint64_t pc, uint64_t end,
                                uint64_t target) {
    target_predictor *targets = &self->targets;
    block_event reached;
    if (kind == BRANCH_JUMP || kind == BRANCH_CALL) {
        reached = resolve_direct_target(self, pc);
    } else {
        bool in_btb = true;
        bool is_right = kind == BRANCH_RETURN && targets->return_capacity != 0
                            ? targets_pop_return(targets) == target
                            : targets_predict_indirect(targets, pc, target, &in_btb);
        count_prediction(self, kind == BRANCH_RETURN ? TAKT_RETURNS : TAKT_INDIRECT_BRANCHES,
                         is_right);
        count_prediction(self, TAKT_BTB, in_btb);
        reached = !is_right ? REACHED_BY_MISPREDICTION
                  : in_btb  ? REACHED_BY_BRANCH
                            : REACHED_BY_BTB_MISS;
    }
    if (branch_is_call(kind)) targets_push_return(targets, end);
    if (kind != BRANCH_RETURN) targets_follow_path(targets, target);
    if (self->predictor->jumped && !self->predictor->resolved)
        self->predictor->jumped(self->predictor_state, pc, target);
    return reached;
}

static block_event resolve_with_perfect_predictor(branch_unit *self, branch_kind kind, bool taken) {
    if (kind == BRANCH_CONDITIONAL) count_prediction(self, TAKT_CONDITIONAL_BRANCHES, true);
    if (kind == BRANCH_RETURN) count_prediction(self, TAKT_RETURNS, true);
    if (kind == BRANCH_INDIRECT_JUMP || kind == BRANCH_INDIRECT_CALL)
        count_prediction(self, TAKT_INDIRECT_BRANCHES, true);
    return taken || kind > BRANCH_CONDITIONAL ? REACHED_BY_BRANCH : REACHED_IN_SEQUENCE;
}

/* The decoders find a direct branch's target, but only execution an indirect one's. */
static block_event resolve_with_plugin_btb(branch_unit *self, const takt_branch *branch) {
    uint64_t predicted = self->btb->predict(self->btb_state, branch->pc, branch->kind);
    self->btb->resolved(self->btb_state, branch);
    if (branch->kind != TAKT_BRANCH_CONDITIONAL && !self->predictor->resolved &&
        self->predictor->jumped)
        self->predictor->jumped(self->predictor_state, branch->pc, branch->target);
    if (!branch->taken) return REACHED_IN_SEQUENCE;
    bool is_right = predicted == branch->target, is_direct = branch->kind <= TAKT_BRANCH_CALL;
    count_prediction(self, TAKT_BTB, is_direct ? is_right : predicted != 0);
    if (!is_direct)
        count_prediction(self,
                         branch->kind == TAKT_BRANCH_RETURN ? TAKT_RETURNS : TAKT_INDIRECT_BRANCHES,
                         is_right);
    return is_right    ? REACHED_BY_BRANCH
           : is_direct ? REACHED_BY_BTB_MISS
                       : REACHED_BY_MISPREDICTION;
}

static void pass_instructions(const branch_unit *self, const code_block *code) {
    uint64_t pc = code->place.address;
    for (unsigned i = 0; i < code->length; pc += code->instructions[i++]->length)
        if (code->instructions[i]->branch == BRANCH_NONE)
            self->predictor->passed(self->predictor_state, pc);
}

ALWAYS_INLINE block_event with_btb_level(branch_unit *self, const history_block *from,
                                         block_event reached) {
    bool is_indirect = from->branch == BRANCH_INDIRECT_JUMP || from->branch == BRANCH_INDIRECT_CALL;
    bool is_slow = reached == REACHED_BY_BRANCH &&
                   targets_is_slow(&self->targets, from->branch_pc, is_indirect);
    return reached | (is_slow ? BLOCK_FROM_SLOW_BTB : 0);
}

static NEVER_INLINE block_event resolve_in_general(branch_unit *self, const history_block *from,
                                                   uint64_t target) {
    const takt_predictor *predictor = self->predictor;
    bool is_conditional = from->branch == BRANCH_CONDITIONAL;
    if (predictor && predictor->passed && from->code) pass_instructions(self, from->code);
    /* A block with no branch is normally followed in sequence. After a signal or a skipped stretch
     * of the program, the jump counts as correctly predicted. */
    if (!predictor || from->branch == BRANCH_NONE)
        return resolve_with_perfect_predictor(self, from->branch, target != from->end);
    takt_branch branch = {from->branch_pc, target, from->end, from->branch,
                          !is_conditional || target != from->end};
    bool is_right =
        !is_conditional ||
        count_prediction(self, TAKT_CONDITIONAL_BRANCHES,
                         predictor->predict(self->predictor_state, branch.pc) == branch.taken);
    if (predictor->resolved)
        predictor->resolved(self->predictor_state, &branch);
    else if (is_conditional)
        predictor->update(self->predictor_state, branch.pc, branch.taken);
    block_event reached = self->btb ? resolve_with_plugin_btb(self, &branch)
                          : is_conditional
                              ? resolve_conditional_target(self, branch.pc, target, branch.taken)
                              : resolve_jump(self, from->branch, branch.pc, from->end, target);
    if (!is_right) return REACHED_BY_MISPREDICTION;
    return self->btb ? reached : with_btb_level(self, from, reached);
}

ALWAYS_INLINE block_event resolve_branch(branch_unit *self, const history_block *from,
                                         uint64_t target) {
    uint64_t pc = from->branch_pc, end = from->end;
    if (UNLIKELY(!self->has_short_hooks || from->branch == BRANCH_NONE))
        return resolve_in_general(self, from, target);
    return with_btb_level(self, from,
                          from->branch == BRANCH_CONDITIONAL
                              ? resolve_conditional(self, pc, target, target != end)
                              : resolve_jump(self, from->branch, pc, end, target));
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
            events[i] = BLOCK_SKIPS_DECODERS | BLOCK_FROM_LOOP_BUFFER;
            continue;
        }
        block_event event = resolve_branch(self, from, block->address);
        if (self->loop.capacity &&
            loop_buffer_holds(&self->loop, from, block, event & BLOCK_REACHED_MASK))
            event |= BLOCK_SKIPS_DECODERS | BLOCK_FROM_LOOP_BUFFER;
        events[i] = event;
        from = block;
    }
    self->previous = from;
}

block_event branches_enter_block(branch_unit *self, const history_block *block, uint64_t target) {
    const history_block *from = self->previous;
    self->previous = &no_block;
    block_event event =
        from == &no_block ? REACHED_IN_SEQUENCE : resolve_branch(self, from, target);
    if (self->loop.capacity &&
        loop_buffer_holds(&self->loop, from, block, event & BLOCK_REACHED_MASK))
        event |= BLOCK_SKIPS_DECODERS | BLOCK_FROM_LOOP_BUFFER;
    return event;
}
