/* Runs a node as its machine instructions, on the core. */
#include "methods/ir/lower/plan.h"
#include "methods/ir/replay/replayer.h"

enum { WARM_FRAME_BYTES = 2048 };

/* Return addresses and spills get a stack of their own, since instrumentation changed the frames of
 * the traced one. */
static const uint64_t frames_top = 0x0fff00000000;

typedef struct {
    cycle_t inputs, last, address;
} operand_times;

access_event touch_memory(ir_replayer *self, uint64_t pc, uint64_t address, unsigned size,
                          bool is_store) {
    self->transfers.list.count = 0;
    access_event event =
        history_access(self->thread->history, pc, address, size, is_store, &self->transfers);
    /* If the log ran out of memory, timing must not read past its end. */
    return UNLIKELY(self->transfers.failed) ? event & ~ACCESS_HAS_TRANSFERS : event;
}

void take_result(ir_replayer *self, ir_node *call) {
    bool is_vector = is_in_vector_file(value_of(call->view.instruction)->type);
    call->time = max_u64(
        call->time, cycle_of(self->registers[(is_vector ? REG_VECTOR : REG_INT) + ROLE_RESULT]));
}

void warm_line(ir_replayer *self, uint64_t address, bool is_store) {
    touch_memory(self, 0, address, 1, is_store);
    core_warm(self->thread->core, self->transfers.list.items, self->transfers.list.count, NULL);
}

void warm_frames(ir_replayer *self) {
    for (uint64_t at = 0; at < WARM_FRAME_BYTES; at += IR_LINE)
        warm_line(self, frames_top - at, true);
}

/* ---- Fetch ---- */

static void fetch(ir_replayer *self, const ir_fetch_block *block) {
    self->transfers.list.count = 0;
    block_event event =
        history_enter_block(self->thread->history, block->history,
                            self->branch_target ? self->branch_target : block->address,
                            self->machine->ir.fetch, &self->transfers);
    if (UNLIKELY(self->transfers.failed)) event &= ~BLOCK_HAS_TRANSFERS;
    core_enter_block(self->thread->core, block->core, event, self->transfers.list.items);
    self->fetching = block;
    self->expected = NULL;
    self->branch_target = 0;
}

void follow_branch(ir_replayer *self) {
    if (self->expected) fetch(self, self->expected);
}

static void take_branch(ir_replayer *self, const ir_node *node, const ir_code *code) {
    const ir_value *value = value_of(node->view.instruction);
    const ir_value *target = value->opcode == LL_SELECT ? NULL : node->target;
    const ir_fetch_block *from = code->block;
    bool target_is_untraced =
        !target && !self->trace.is_whole_program && value->opcode != LL_SELECT;
    self->fetching = NULL;
    /* A return whose call was not simulated would only spoil the return stack. */
    if (target_is_untraced) return;
    history_take_branch(self->thread->history, from->history);
    if (value->opcode == LL_SELECT) {
        self->expected = code[1].block;
        self->branch_target = from->end + node->choice;
    } else if (target && (self->expected = self->code[target->view.id].block)) {
        bool is_untaken = target == code->falls_to;
        self->branch_target = value->opcode == LL_RET ? self->code[target->view.id - 1].block->end
                              : is_untaken            ? from->end
                              : code->falls_to        ? self->expected->address | 1u << 31
                                                      : self->expected->address;
    }
}

/* ---- Instructions ---- */

ALWAYS_INLINE void set_registers(ready_time *registers, operand_times times) {
    ready_time *integers = registers + REG_INT, *vectors = registers + REG_VECTOR;
    integers[ROLE_RESULT] = integers[ROLE_SOURCE] = ticks_of(times.inputs);
    vectors[ROLE_RESULT] = vectors[ROLE_SOURCE] = ticks_of(times.inputs);
    registers[REG_CARRY] = registers[REG_FLAGS] = ticks_of(times.inputs);
    integers[ROLE_LAST] = vectors[ROLE_LAST] = ticks_of(times.last);
    integers[ROLE_BASE] = integers[ROLE_INDEX] = ticks_of(times.address);
}

/* Returns the first access from `lane` on that is not masked off. */
ALWAYS_INLINE const takt_ir_access *access_of(const ir_node *node, uint32_t lane, bool is_store) {
    const takt_ir_access *access = node->view.accesses + lane;
    const takt_ir_access *last = node->view.accesses + node->view.access_count - 1;
    while (access < last && (access->is_store != is_store || access->size == 0)) access++;
    return access;
}

/* `lane` and `offset` choose among a node's accesses and their bytes. */
ALWAYS_INLINE cycle_t run_step(ir_replayer *self, const ir_node *node, const ir_code *code,
                               const ir_step *step, uint32_t lane, uint32_t offset) {
    cycle_t completed = 0;
    for (const uop *op = step->uops; op < step->uops + step->uop_count; op++) {
        access_event event = 0;
        if (op->flags & (UOP_LOADS | UOP_STORES)) {
            bool is_store = op->flags & UOP_STORES;
            uint64_t address = frames_top - node->depth + step->offset;
            unsigned size = step->size;
            if (step->place != AT_FRAME) {
                const takt_ir_access *access = access_of(
                    step->place == AT_NODE ? node : node - code->load_before, lane, is_store);
                uint32_t start = step->offset + offset;
                address = access->size ? takt_ir_address(access) + start : 0;
                if (access->size > start) size = min_u64(size, access->size - start);
            }
            event = touch_memory(self, step->pc, address, size, is_store);
        }
        completed = core_step(self->thread->core, op, event, self->transfers.list.items);
    }
    return completed;
}

NEVER_INLINE static cycle_t run_loop(ir_replayer *self, const ir_node *node, const ir_code *code,
                                     const ir_step *first, const ir_step *end,
                                     operand_times times) {
    bool is_by_lane = first->flags & STEP_EACH_LANE;
    uint32_t rounds =
        is_by_lane ? node->view.access_count : divide_up(node->view.accesses[0].size, first->size);
    cycle_t completed = times.inputs;
    /* A move to an overlapping, higher address runs backwards, as memmove does. */
    const takt_ir_access *ends = node->view.accesses;
    bool goes_down = !is_by_lane && node->view.access_count == 2 &&
                     takt_ir_address(&ends[1]) - takt_ir_address(&ends[0]) < ends->size;
    for (uint32_t done = 0; done < rounds; done++) {
        uint32_t round = goes_down ? rounds - 1 - done : done;
        if (is_by_lane && node->view.accesses[round].size == 0) continue;
        set_registers(self->registers, times);
        for (const ir_step *step = first; step < end; step++)
            completed = max_u64(completed, run_step(self, node, code, step, is_by_lane ? round : 0,
                                                    is_by_lane ? 0 : round * first->size));
    }
    return completed;
}

ALWAYS_INLINE cycle_t run_sequence(ir_replayer *self, const ir_node *node, const ir_code *code,
                                   const ir_sequence *sequence, operand_times times) {
    cycle_t result = max_u64(times.inputs, times.last);
    const ir_step *end = sequence->steps + sequence->count;
    for (const ir_step *step = sequence->steps; step < end; step++) {
        if (UNLIKELY(step->flags & (STEP_REPEATS | STEP_EACH_LANE)))
            return run_loop(self, node, code, step, end, times);
        if (step->flags & STEP_RESTARTS) set_registers(self->registers, times);
        cycle_t completed = run_step(self, node, code, step, 0, 0);
        if (!(step->flags & STEP_OFF_PATH)) result = max_u64(result, completed);
        if (LIKELY(!(step->flags & (STEP_RELOADS | STEP_SPILLS)))) continue;

        if (step->flags & STEP_RELOADS)
            times = (operand_times){max_u64(times.inputs, completed), times.last,
                                    max_u64(times.address, completed)};
        bool stores = step->uops[step->uop_count - 1].flags & UOP_STORES;
        ++*(stores ? &self->results->spills : &self->results->reloads);
    }
    return result;
}

/* Returns whether a load stays folded into its user. It does not if an accelerator has taken either
 * one, or if the window ends between them. */
ALWAYS_INLINE bool stays_folded(const ir_replayer *self, const ir_node *load) {
    const ir_code *code = &self->code[load->view.instruction->id];
    return load->view.index + code->folded_ahead < (int64_t)self->builder.window.count &&
           !load->view.is_taken && !load[code->folded_ahead].view.is_taken &&
           !load[code->user_ahead].view.is_taken;
}

ALWAYS_INLINE bool is_alternate(const ir_replayer *self, const ir_node *node, const ir_code *code) {
    if (code->folded_ahead) return !stays_folded(self, node);
    if (code->load_before)
        return node->view.index < code->load_before ||
               !stays_folded(self, node - code->load_before);
    return node->is_piece || (value_of(node->view.instruction)->is_indirect && !node->target &&
                              !self->trace.is_whole_program);
}

ALWAYS_INLINE operand_times times_of(const ir_node *node, const ir_code *code, bool is_folded) {
    uint32_t early = node->view.input_count - code->has_late_input;
    cycle_t inputs = added_inputs_ready(node, 0);
    for (uint32_t i = 0; i < early; i++)
        inputs = max_u64(inputs, node_of(node->view.inputs[i])->time);
    cycle_t last = code->has_late_input ? node_of(node->view.inputs[early])->time : inputs;
    return (operand_times){inputs, last, is_folded ? node[-code->load_before].time : last};
}

static cycle_t chosen_time(const ir_node *select) {
    const ir_value *value = value_of(select->view.instruction);
    const ir_value *chosen = value->operands[2 - select->choice].value;
    for (uint32_t i = 0; chosen && i < select->view.input_count; i++)
        if (value->view.operands[i] == &chosen->view) return node_of(select->view.inputs[i])->time;
    return 0;
}

void run_on_core(ir_replayer *self, ir_node *node) {
    const ir_code *code = &self->code[node->view.instruction->id];
    bool alternate = (code->alternate.count || node->is_piece) && is_alternate(self, node, code);
    const ir_sequence *sequence = alternate ? &code->alternate : &code->usual;
    if (node->view.access_count) ir_verifier_apply(&self->verifier, node);
    if (sequence->count == 0 || UNLIKELY(node->is_elided)) {
        node->time = inputs_ready(node, 0);
        return;
    }
    if (self->fetching != code->block && code->block) fetch(self, code->block);
    node->time = run_sequence(self, node, code, sequence,
                              times_of(node, code, code->load_before && !alternate));
    if (UNLIKELY(code->is_predicted)) node->time = chosen_time(node);
    if (code->branches && !node->is_piece) take_branch(self, node, code);
}
