#include "methods/learn/attribute.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "methods/learn/graph/costs.h"

enum { KEPT = 512, ORDERS = 8 };

static size_t columns_of(const lane_layout *layout) {
    return layout->known + layout->dynamic;
}

static float *input_at(const attribution *self, size_t index) {
    const lane_layout *layout = &self->model->layout;
    return self->inputs + index * layout->window * columns_of(layout);
}

bool attribution_offer(attribution *self, const sub_trace *timed) {
    const lane_layout *layout = &self->model->layout;
    if (!self->inputs) {
        self->inputs = malloc(sizeof(float) * KEPT * layout->window * columns_of(layout));
        self->records = malloc(sizeof(lane_record) * KEPT);
    }
    if (!self->inputs || !self->records) return false;
    self->sizes = timed->sizes;
    for (uint32_t at = timed->first; at < timed->end; at++, self->offered++) {
        uint64_t place =
            self->offered < KEPT ? self->offered : random_next(&self->random) % (self->offered + 1);
        if (place >= KEPT) continue;
        lane_view view;
        view_take(&view, layout, timed, timed->times, at);
        lane_fill(layout, view.record, view.backs, view.dynamic, input_at(self, place));
        self->records[place] = *view.record;
    }
    return true;
}

/* A player is what gets a Shapley value. The first players are the columns of the input's last row,
 * which is the predicted instruction. The rest are its tokens or, for a network with a window, the
 * columns of all the other rows. */
static void take_over(const attribution *self, size_t player, size_t from, float *input,
                      lane_record *record) {
    const lane_layout *layout = &self->model->layout;
    const lane_record *other = &self->records[from];
    size_t columns = columns_of(layout), last = layout->window - 1;
    if (player >= columns && last == 0) {
        record->tokens[player - columns] = other->tokens[player - columns];
        return;
    }
    for (size_t row = player < columns ? last : 0; row < last + (player < columns); row++)
        input[row * columns + player % columns] =
            input_at(self, from)[row * columns + player % columns];
    if (player < layout->known)
        record->known[player + layout->first_known] = other->known[player + layout->first_known];
    if (player + layout->first_known == FEATURE_ENGINE_GAP) record->engine_gap = other->engine_gap;
    if (player + layout->first_known == FEATURE_ELEMENTS) record->elements = other->elements;
}

static float predicted_cycles(const attribution *self, const lane_record *record,
                              const float *outputs) {
    float decoded[COSTS];
    if (self->model->layout.head == HEAD_COSTS) {
        costs_decode(record, &self->sizes, outputs, decoded);
        return costs_alone(record, &self->sizes, decoded);
    }
    lane_decode(self->model->layout.head, record, outputs, decoded);
    return decoded[0];
}

/* Adds each player's gain, along one order from another instruction to `explained`. */
static bool walk(attribution *self, nn_tape *tape, size_t explained, double *gains) {
    const lane_layout *layout = &self->model->layout;
    size_t order[MAX_PLAYERS] = {0},
           start = random_below(&self->random, min_u64(self->offered, KEPT));
    size_t size = layout->window * columns_of(layout);
    for (size_t i = 0; i < self->count; i++) {
        size_t place = random_below(&self->random, i + 1);
        order[i] = order[place];
        order[place] = i;
    }
    tape_start(tape, &self->model->blas, NULL);
    model_batch batch = batch_start(self->model, tape, self->count + 1);
    lane_record *records = tape_array(tape, lane_record, self->count + 1);
    for (size_t i = 0; i <= self->count && !tape->failed; i++, batch.count++) {
        float *input = batch.input.values + i * size;
        memcpy(input, i ? input - size : input_at(self, start), size * sizeof *input);
        records[i] = i ? records[i - 1] : self->records[start];
        if (i) take_over(self, order[i - 1], explained, input, &records[i]);
        for (size_t k = 0; k < RECORD_TOKENS; k++)
            batch.tokens[i * RECORD_TOKENS + k] = records[i].tokens[k];
    }
    nn_tensor outputs = batch_run(&batch, tape);
    float before = 0;
    for (size_t i = 0; i <= self->count && !tape->failed; i++) {
        float cycles = predicted_cycles(self, &records[i], values_row(outputs, i));
        if (i) gains[order[i - 1]] += (cycles - before) / ORDERS;
        before = cycles;
    }
    return !tape->failed;
}

static int by_falling_cycles(const void *left, const void *right) {
    const feature_score *a = left, *b = right;
    if (a->cycles != b->cycles) return a->cycles < b->cycles ? 1 : -1;
    int order = strcmp(a->name, b->name);
    return order ? order : a->is_of_context - b->is_of_context;
}

bool attribution_finish(attribution *self, const work_progress *progress, takt_error *error) {
    const lane_layout *layout = &self->model->layout;
    size_t columns = columns_of(layout), kept = min_u64(self->offered, KEPT);
    self->count = columns + (layout->window > 1 ? columns : RECORD_TOKENS);
    for (size_t i = 0; i < self->count; i++) {
        bool is_of_context = layout->window > 1 && i >= columns;
        self->scores[i] = (feature_score){feature_name(layout, is_of_context ? i - columns : i),
                                          is_of_context, 0};
    }
    nn_tape tape = {0};
    bool ok = true;
    for (size_t explained = 0; ok && explained < kept; explained++) {
        double gains[MAX_PLAYERS] = {0};
        for (size_t i = 0; ok && i < ORDERS; i++)
            ok = walk(self, &tape, explained, gains) || fail_memory(error);
        for (size_t i = 0; i < self->count; i++)
            self->scores[i].cycles += fabs(gains[i]) / (double)kept;
        ok = ok && progress_tell(progress, "instructions explained", explained, kept, error);
    }
    tape_free(&tape);
    qsort(self->scores, self->count, sizeof *self->scores, by_falling_cycles);
    return ok;
}

void attribution_free(attribution *self) {
    free(self->inputs);
    free(self->records);
}
