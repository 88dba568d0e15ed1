#include "methods/learn/fit/fitted_engine.h"

#include <stdlib.h>

#include "engine/machine/keys.h"
#include "engine/sim/standalone.h"

struct fitted_engine {
    const engine_changes *changes;
    standalone_engine engine;
    form_timing lines[MAX_BLOCK_INSTRUCTIONS];
    port_set ports[MAX_BLOCK_INSTRUCTIONS][MAX_FORM_SLOTS];
};

static void change_keys(takt_machine *machine, const engine_changes *changes) {
    for (size_t i = 0; i < machine_key_count; i++) {
        const machine_key *key = &machine_keys[i];
        if (!changes->keys[i]) continue;
        double value = (double)key_load(key, machine) + changes->keys[i];
        bool is_switch = key->type == KEY_SWITCH;
        key_store(key, machine,
                  (uint32_t)fmin(fmax(value, is_switch ? 0 : key->low), is_switch ? 1 : key->high));
    }
}

fitted_engine *fitted_engine_create(const takt_machine *machine, const engine_changes *changes) {
    fitted_engine *self = malloc(sizeof *self);
    if (!self) return NULL;
    takt_error impossible;
    takt_machine changed = *machine;
    if (changes) change_keys(&changed, changes);
    self->changes = changes;
    self->engine = (standalone_engine){0};
    standalone_use(&self->engine, takt_machine_check(&changed, &impossible) ? &changed : machine);
    return self;
}

void fitted_engine_destroy(fitted_engine *self) {
    if (!self) return;
    standalone_free(&self->engine);
    free(self);
}

core *fitted_engine_create_core(const fitted_engine *self) {
    return standalone_create_core(&self->engine);
}

static void add_offsets(form_timing *line, const engine_changes *changes, const uint16_t *tokens) {
    int sums[OFFSET_KINDS] = {line->extra_slots * SLOT_PARTS + SLOT_PARTS / 2, line->latency,
                              line->merges};
    for (size_t i = 0; i <= TOKEN_KIND; i++)
        for (size_t k = 0; k < OFFSET_KINDS; k++) sums[k] += changes->offsets[tokens[i]][k];
    for (size_t k = 0; k < OFFSET_KINDS; k++) sums[k] = sums[k] < 0 ? 0 : sums[k];
    line->extra_slots = min_u64(sums[OFFSET_SLOTS] / SLOT_PARTS, MAX_FORM_SLOTS - line->uop_count);
    line->latency = min_u64(max_u64(sums[OFFSET_LATENCY], line->latency > 0), UINT16_MAX);
    line->merges = sums[OFFSET_MERGES];
}

static void delay_after(uop *op, uint32_t ticks) {
    for (size_t path = 0; path < DELIVERY_PATHS; path++) op->delivery[path] += ticks;
}

static bool make_entries(const fitted_engine *self, const code_block *code, int32_t line_delay,
                         fitted_block *made, arena *memory) {
    const cracked_block *cracked = &self->engine.cracked;
    uint64_t line = self->engine.machine.caches[LEVEL_L1I].line;
    uint32_t delay = line_delay > 0 ? lane_least(line_delay, UINT8_MAX) * (TICKS_PER_CYCLE / 4) : 0;
    made->first_line = code->place.address / line;
    made->last_line = (code->place.address + code->size - 1) / line;
    for (size_t is_new = 0; is_new < 1U + (delay > 0); is_new++) {
        core_block *block = standalone_prepare(&self->engine, code, NULL, memory);
        if (!block) return false;
        made->entered[is_new] = made->entered[1] = block;
        uint64_t last = code->place.address;
        for (size_t i = 0; delay && i < code->length; i++) {
            uint64_t end = last + code->instructions[i]->length - (i == 0);
            size_t first = min_u64(cracked->instructions.items[i].first_uop, block->uop_count - 1);
            delay_after(&block->uops[first],
                        delay * ((end / line != last / line) + (i == 0 && is_new)));
            last = end;
        }
    }
    return true;
}

const cracked_block *fitted_engine_prepare(fitted_engine *self, const code_block *code,
                                           const static_features *instructions,
                                           fitted_block *prepared, arena *memory) {
    bool is_changed = self->changes && code->bytes && !code->is_repeat;
    for (size_t i = 0; is_changed && i < code->length; i++) {
        timing_of(&self->engine.machine, code->instructions[i], &self->lines[i], self->ports[i]);
        add_offsets(&self->lines[i], self->changes, instructions[i].tokens);
    }
    if (!standalone_crack(&self->engine, code, is_changed ? self->lines : NULL)) return NULL;
    cracked_block *made = &self->engine.cracked;
    made->has_delivery_times = is_changed && self->changes->fetches_uops;
    for (size_t i = 0; made->has_delivery_times && i < made->uops.count; i++)
        for (size_t path = 0; path < DELIVERY_PATHS; path++)
            made->uops.items[i].delivery[path] = slot_ticks(self->engine.machine.core.fetch_width);
    return make_entries(self, code, is_changed ? self->changes->line_delay : 0, prepared, memory)
               ? made
               : NULL;
}
