#include "core/delivery.h"

#include "core/time.h"

/* Marks instruction boundaries in one aligned chunk of code a cycle. */
typedef struct {
    cycle_t cycle;
    uint64_t chunk, next_address;
    unsigned marked; /* in this cycle */
} predecoder;

typedef struct {
    cycle_t cycle;
    unsigned busy, uops; /* in this cycle */
} decoders;

/* `room` is when the instruction queue can take it. */
static cycle_t predecode(predecoder *self, const frontend_config *config, const instruction *insn,
                         cycle_t room) {
    if (config->predecode_bytes == 0) return 0;
    uint64_t opcode_chunk = (self->next_address + insn->opcode_offset) / config->predecode_bytes;
    self->next_address += insn->length;
    uint64_t chunk = (self->next_address - 1) / config->predecode_bytes;
    bool is_full = self->marked == config->predecode_width;
    cycle_t cycle = self->cycle + (chunk - self->chunk);
    /* An instruction that runs on into the next chunk still needs a place in its opcode's. */
    if (is_full && opcode_chunk == self->chunk) cycle++;
    cycle = max_u64(cycle, room);
    self->marked = cycle == self->cycle ? self->marked + 1 : 1;
    self->cycle = cycle + (insn->traits & HAS_LENGTH_PREFIX ? config->length_prefix_penalty : 0);
    self->chunk = chunk;
    return self->cycle;
}

static bool is_microcoded(const frontend_config *config, const cracked_instruction *insn) {
    return insn->decoded_uops > config->microcode_threshold;
}

static cycle_t microcode_cycles(const frontend_config *config, const cracked_instruction *insn) {
    return config->microcode_penalty + divide_up(insn->decoded_uops, config->microcode_width);
}

static tick_t decoders_next_slot(const decoders *self, const frontend_config *config) {
    return ticks_of(self->cycle) + self->busy * slot_ticks(config->decoders);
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
    if (cycle != self->cycle) *self = (decoders){.cycle = cycle};
    tick_t slot = decoders_next_slot(self, config);
    if (is_microcoded(config, insn)) {
        self->cycle += microcode_cycles(config, insn);
    } else {
        self->busy++;
        self->uops += insn->decoded_uops;
    }
    return slot;
}

static void spread(uop *uops, const cracked_instruction *insn, delivery_path path, tick_t ticks) {
    for (unsigned i = 0; i < insn->uop_count; i++) {
        uint32_t share = ticks / (insn->uop_count - i);
        uops[insn->first_uop + i].delivery[path] = share;
        ticks -= share;
    }
}

/* Two for a macro-fused pair. */
static unsigned instructions_from(const cracked_block *cracked, unsigned i) {
    return 1 + (i + 1 < cracked->instructions.count &&
                cracked->instructions.items[i + 1].uop_count == 0);
}

static void plan_decoders(const takt_machine *machine, const code_block *code,
                          const cracked_block *cracked, uop *uops) {
    const frontend_config *config = &machine->frontend;
    const cracked_instruction *insns = cracked->instructions.items, *previous = NULL;
    predecoder marker = {.next_address = code->place.address,
                         .chunk = code->place.address / max_u64(config->predecode_bytes, 1)};
    decoders decoder = {0};
    cycle_t decoded_at[MAX_BLOCK_INSTRUCTIONS];
    tick_t delivered = 0, next_fetch = 0;
    for (unsigned i = 0; i < code->length;) {
        unsigned end = i + instructions_from(cracked, i);
        cycle_t available = 0;
        for (unsigned k = i; k < end; k++)
            available = predecode(
                &marker, config, code->instructions[k],
                k >= config->instruction_queue ? decoded_at[k - config->instruction_queue] + 1 : 0);
        tick_t slot = max_u64(decode(&decoder, config, &insns[i], available), next_fetch);
        next_fetch = slot + (end - i) * slot_ticks(machine->core.fetch_width);
        /* A wait before the first instruction counts as one after it. */
        if (previous) spread(uops, previous, FROM_DECODERS, slot - delivered);
        if (previous) delivered = slot;
        previous = &insns[i];
        while (i < end) decoded_at[i++] = cycle_of(slot);
    }
    if (previous)
        spread(uops, previous, FROM_DECODERS,
               max_u64(next_fetch, decoders_next_slot(&decoder, config)) - delivered);
}

static void plan_uop_cache(const takt_machine *machine, const cracked_block *cracked, uop *uops) {
    for (unsigned i = 0; i < cracked->instructions.count; i++) {
        const cracked_instruction *insn = &cracked->instructions.items[i];
        tick_t ticks = is_microcoded(&machine->frontend, insn)
                           ? ticks_of(microcode_cycles(&machine->frontend, insn))
                           : insn->decoded_uops * slot_ticks(machine->uop_cache.width);
        spread(
            uops, insn, FROM_UOP_CACHE,
            max_u64(ticks, instructions_from(cracked, i) * slot_ticks(machine->core.fetch_width)));
    }
}

void plan_delivery(const takt_machine *machine, const code_block *code,
                   const cracked_block *cracked, uop *uops) {
    if (code->is_repeat) {
        const cracked_instruction *insn = &cracked->instructions.items[0];
        spread(uops, insn, FROM_UOP_CACHE,
               insn->uop_count * slot_ticks(machine->frontend.microcode_width));
        return;
    }
    plan_decoders(machine, code, cracked, uops);
    plan_uop_cache(machine, cracked, uops);
}
