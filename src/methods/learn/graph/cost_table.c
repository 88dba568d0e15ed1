#include "methods/learn/graph/cost_table.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"

/* Of all that the network sees. The words are multiplied side by side, as this runs for every
 * instruction. */
static uint64_t hash_of(const lane_record *record) {
    enum {
        WORDS = (KNOWN_FEATURES + sizeof record->tokens + 7) / 8,
        FIRST = REGISTER_FEATURES / 8
    };
    uint64_t words[WORDS] = {0}, sum = 0, factor = GOLDEN_RATIO_64;
    memcpy(words, record->known, KNOWN_FEATURES);
    memset(words, 0, REGISTER_FEATURES);
    memcpy(words + KNOWN_FEATURES / 8, record->tokens, sizeof record->tokens);
    for (size_t i = FIRST; i < WORDS; i++) {
        __uint128_t product = (__uint128_t)words[i] * (factor *= GOLDEN_RATIO_64);
        sum += (uint64_t)product ^ (uint64_t)(product >> 64);
    }
    return hash_mix(sum);
}

static struct cost_slot *slot_of(const cost_table *self, uint64_t hash) {
    size_t mask = self->slot_count - 1, place = hash & mask;
    while (self->slots[place].row && self->slots[place].hash != hash) place = (place + 1) & mask;
    return &self->slots[place];
}

static bool make_room(cost_table *self, nn_tape *tape) {
    const size_t fewest = 4096, spread = 4;
    if (self->rows.count * spread < self->slot_count) return true;
    self->slot_count = max_u64(2 * self->slot_count, fewest);
    if (!(self->slots = tape_array(tape, struct cost_slot, self->slot_count))) return false;
    for (uint32_t i = 0; i < self->rows.count; i++) {
        uint64_t hash = hash_of(self->rows.items[i].record);
        *slot_of(self, hash) = (struct cost_slot){hash, i + 1};
    }
    return true;
}

stretch cost_table_add(cost_table *self, nn_tape *tape, const sub_trace *trace, uint32_t first,
                       uint32_t end) {
    uint32_t *rows = tape_array(tape, uint32_t, end - first);
    stretch made = {trace->records + first, rows, end - first, .sizes = &trace->sizes};
    for (uint32_t i = 0; i < made.count && !tape->failed && make_room(self, tape); i++) {
        const lane_record *record = &made.records[i];
        uint64_t hash = hash_of(record);
        struct cost_slot *slot = slot_of(self, hash);
        if (!slot->row) {
            tape->failed |= !array_push(&self->rows, (cost_row){record, made.sizes});
            *slot = (struct cost_slot){hash, self->rows.count};
        }
        rows[i] = slot->row - 1;
    }
    return made;
}

model_batch cost_table_batch(const cost_table *self, const takt_model *model, nn_tape *tape) {
    model_batch batch = batch_start(model, tape, self->rows.count);
    lane_view view;
    view.backs[0] = 0;
    for (size_t i = 0; i < self->rows.count && !tape->failed; i++) {
        view.record = self->rows.items[i].record;
        batch_add(&batch, &view);
    }
    return batch;
}

void cost_table_decode(cost_table *self, nn_tape *tape, nn_tensor outputs, stretch *stretches,
                       size_t count) {
    self->costs = tape_array(tape, float, (self->rows.count * COSTS));
    for (size_t i = 0; i < self->rows.count && !tape->failed; i++)
        costs_decode(self->rows.items[i].record, self->rows.items[i].sizes, values_row(outputs, i),
                     self->costs + i * COSTS);
    for (size_t i = 0; i < count; i++) {
        stretches[i].costs = self->costs;
        stretches[i].row_count = self->rows.count;
    }
}

void cost_table_free(cost_table *self) {
    free(self->rows.items);
}
