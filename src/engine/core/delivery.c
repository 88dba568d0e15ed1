#include "engine/core/delivery.h"

#include <string.h>

/* Returns the cycle in which `insn` is predecoded. The instruction queue can take it at `room`. */
static cycle_t predecode(predecoder *self, const frontend_config *config, const instruction *insn,
                         cycle_t room) {
    if (config->predecode_bytes == 0) return 0;
    /* An instruction that crosses into the next chunk still needs a slot in its opcode's chunk. */
    cycle_t cycle = self->cycle + (self->marked == config->predecode_width &&
                                   self->next_address + insn->opcode_offset < self->chunk_end);
    self->next_address += insn->length;
    for (; self->next_address > self->chunk_end; cycle++)
        self->chunk_end += config->predecode_bytes;
    cycle = max_u64(cycle, room);
    self->marked = cycle == self->cycle ? self->marked + 1 : 1;
    self->cycle = cycle + (insn->traits & HAS_LENGTH_PREFIX ? config->length_prefix_penalty : 0);
    return self->cycle;
}

static bool is_microcoded(const frontend_config *config, const cracked_instruction *insn) {
    return insn->decoded_uops > config->microcode_threshold;
}

static cycle_t microcode_cycles(const frontend_config *config, const cracked_instruction *insn) {
    return config->microcode_penalty + divide_up(insn->decoded_uops, config->microcode_width);
}

static tick_t decoders_next_slot(const decoders *self) {
    return ticks_of(self->cycle) + self->busy * self->step;
}

static tick_t decode(decoders *self, const frontend_config *config, const cracked_instruction *insn,
                     cycle_t available) {
    bool waits_for_branch =
        insn->may_fuse && !config->fuse_in_last_decoder && self->busy + 1 == config->decoders;
    bool fits = self->busy < (insn->is_complex ? min_u64(config->complex_decoders, config->decoders)
                                               : config->decoders) &&
                self->uops + insn->decoded_uops <= config->decode_uops && !waits_for_branch &&
                !is_microcoded(config, insn);
    cycle_t cycle = max_u64(available, self->cycle + (self->busy > 0 && !fits));
    if (cycle != self->cycle) *self = (decoders){.cycle = cycle, .step = self->step};
    tick_t slot = decoders_next_slot(self);
    if (is_microcoded(config, insn)) {
        self->cycle += microcode_cycles(config, insn);
    } else {
        self->busy++;
        /* An instruction for a complex decoder takes the room of two uops, even if it makes one. */
        self->uops += max_u64(insn->decoded_uops, 1 + insn->is_complex);
    }
    return slot;
}

static void spread_over_uops(uop *uops, const cracked_instruction *insn, delivery_path path,
                             tick_t ticks) {
    uop *op = &uops[insn->first_uop];
    for (unsigned left = insn->uop_count; left > 1; left--, op++)
        ticks -= op->delivery[path] = ticks / left;
    if (insn->uop_count) op->delivery[path] = ticks;
}

/* Returns how many instructions are decoded as one from `i`: two for a macro-fused pair. */
static unsigned instructions_from(const cracked_block *cracked, unsigned i) {
    return 1 + (i + 1 < cracked->instructions.count &&
                cracked->instructions.items[i + 1].uop_count == 0);
}

void decode_path_start(decode_path *self, const takt_machine *machine, uint64_t address) {
    const frontend_config *config = &machine->frontend;
    memset(self->room, 0, config->instruction_queue * sizeof *self->room);
    self->config = config;
    self->predecode = (predecoder){.next_address = address, .chunk_end = address};
    if (config->predecode_bytes)
        self->predecode.chunk_end += config->predecode_bytes - address % config->predecode_bytes;
    self->decoder = (decoders){.step = slot_ticks(config->decoders)};
    self->fetch_step = slot_ticks(machine->core.fetch_width);
    self->delivered = self->next_fetch = self->count = 0;
}

/* Decodes instruction `i`, or the fused pair that starts there. Returns the ticks since the
 * instruction before it was decoded. */
ALWAYS_INLINE tick_t decode_next(decode_path *self, const code_block *code,
                                 const cracked_block *cracked, unsigned i) {
    const frontend_config *config = self->config;
    unsigned count = instructions_from(cracked, i);
    cycle_t available = 0;
    for (unsigned k = 0; k < count; k++)
        available = predecode(&self->predecode, config, code->instructions[i + k],
                              self->room[(self->count + k) % LONGEST_INSTRUCTION_QUEUE]);
    tick_t slot = decode(&self->decoder, config, &cracked->instructions.items[i], available);
    slot = max_u64(slot, self->next_fetch);
    self->next_fetch = slot + count * self->fetch_step;
    for (; count > 0; count--, self->count++)
        self->room[(self->count + config->instruction_queue) % LONGEST_INSTRUCTION_QUEUE] =
            cycle_of(slot) + 1;
    tick_t wait = slot - self->delivered;
    self->delivered = slot;
    return wait;
}

/* The wait before an instruction is recorded as a wait after it. Over many copies of the block, the
 * total is the same. */
void decode_path_append(decode_path *self, const code_block *code, cracked_block *cracked) {
    for (unsigned i = 0; i < code->length; i += instructions_from(cracked, i))
        spread_over_uops(cracked->uops.items, &cracked->instructions.items[i], FROM_DECODERS,
                         decode_next(self, code, cracked, i));
    cracked->has_delivery_times = true;
}

static void plan_decoders(const takt_machine *machine, const code_block *code,
                          const cracked_block *cracked, uop *uops) {
    const cracked_instruction *insns = cracked->instructions.items, *previous = insns;
    decode_path path;
    decode_path_start(&path, machine, code->place.address);
    /* A wait before the first instruction counts as one after it. */
    tick_t wait = decode_next(&path, code, cracked, 0);
    for (unsigned i = instructions_from(cracked, 0); i < code->length;
         i += instructions_from(cracked, i)) {
        spread_over_uops(uops, previous, FROM_DECODERS,
                         wait + decode_next(&path, code, cracked, i));
        previous = &insns[i];
        wait = 0;
    }
    tick_t end = max_u64(path.next_fetch, decoders_next_slot(&path.decoder));
    spread_over_uops(uops, previous, FROM_DECODERS, wait + end - path.delivered);
}

static void plan_uop_cache(const takt_machine *machine, const code_block *code,
                           const cracked_block *cracked, uop *uops) {
    const uint64_t stretch = machine->uop_cache.fetch_bytes;
    uint64_t address = code->place.address;
    tick_t elapsed = 0;
    for (unsigned i = 0, count; i < cracked->instructions.count; i += count) {
        const cracked_instruction *insn = &cracked->instructions.items[i];
        tick_t ticks = is_microcoded(&machine->frontend, insn)
                           ? ticks_of(microcode_cycles(&machine->frontend, insn))
                           : insn->decoded_uops * slot_ticks(machine->uop_cache.width);
        count = instructions_from(cracked, i);
        ticks = max_u64(ticks, count * slot_ticks(machine->core.fetch_width));
        uint64_t start = address;
        for (unsigned k = 0; k < count; k++) address += code->instructions[i + k]->length;
        /* The rest of the cycle is lost. That is exact if the block follows a taken branch. */
        if (stretch && start / stretch != address / stretch)
            ticks = ticks_of(cycle_from(elapsed + ticks)) - elapsed;
        elapsed += ticks;
        spread_over_uops(uops, insn, FROM_UOP_CACHE, ticks);
    }
}

static void plan_call(const takt_machine *machine, const code_block *code,
                      const cracked_block *cracked, uop *uops) {
    branch_kind kind = code->instructions[code->length - 1]->branch;
    const cracked_instruction *last = &cracked->instructions.items[code->length - 1];
    if (!last->uop_count || (!branch_is_call(kind) && kind != BRANCH_RETURN)) return;
    for (unsigned path = 0; path < DELIVERY_PATHS; path++)
        uops[last->first_uop + last->uop_count - 1].delivery[path] +=
            ticks_of(machine->frontend.call_bubbles);
}

void plan_delivery(const takt_machine *machine, const code_block *code,
                   const cracked_block *cracked, uop *uops) {
    if (cracked->has_delivery_times) return;
    if (code->is_repeat) {
        const cracked_instruction *insn = &cracked->instructions.items[0];
        spread_over_uops(uops, insn, FROM_UOP_CACHE,
                         insn->uop_count * slot_ticks(machine->frontend.microcode_width));
        return;
    }
    plan_decoders(machine, code, cracked, uops);
    plan_uop_cache(machine, code, cracked, uops);
    plan_call(machine, code, cracked, uops);
}
