#include "methods/learn/stem.h"

#include <string.h>

#include "methods/nn/dense.h"

enum { PLACES = MAX_WINDOW, MOST_TAPS = 2 };

static const float *weights_of_tap(const stem_cache *self, size_t tap) {
    const lane_layout *layout = &self->model->layout;
    return parameter_row(self->layer->matrix, tap * (layout->known + layout->dynamic));
}

bool stem_init(stem_cache *self, const takt_model *model, size_t lanes) {
    const lane_layout *layout = &model->layout;
    const network_step *steps = model->network.steps;
    bool folds = steps[0].kind == STEP_FOLD;
    *self = (stem_cache){model, &steps[folds].linear, folds ? steps[0].count : 1, 1 + folds,
                         .held = NULL};
    if (layout->window == 1 || steps[folds].kind != STEP_LINEAR || self->taps > MOST_TAPS)
        return false;
    size_t width = self->layer->matrix.columns, size = layout->dynamic * width;
    self->held = arena_array(&self->memory, uint32_t, (lanes * PLACES));
    self->shares = arena_array(&self->memory, float, (lanes * PLACES * self->taps * width));
    self->dynamic_weights = arena_array(&self->memory, float, self->taps *size);
    for (size_t tap = 0; tap < self->taps && !self->memory.failed; tap++)
        memcpy(self->dynamic_weights + tap * size,
               weights_of_tap(self, tap) + layout->known * width, size * sizeof(float));
    return true;
}

void stem_free(stem_cache *self) {
    arena_free(&self->memory);
}

ALWAYS_INLINE const float *shares_of(stem_cache *self, const lane_record *record, size_t lane,
                                     uint32_t entry) {
    const lane_layout *layout = &self->model->layout;
    size_t place = lane * PLACES + entry % PLACES, width = self->layer->matrix.columns;
    float *shares = self->shares + place * self->taps * width;
    if (self->held[place] == entry) return shares;
    self->held[place] = entry;
    memset(shares, 0, self->taps * width * sizeof *shares);
    for (size_t k = 0; k < layout->known; k++) {
        float feature = (float)record->known[layout->first_known + k] / FEATURE_ONE;
        for (size_t tap = 0; tap < self->taps && feature != 0; tap++) {
            const float *restrict weights = weights_of_tap(self, tap) + k * width;
            for (size_t i = 0; i < width; i++) shares[tap * width + i] += feature * weights[i];
        }
    }
    return shares;
}

FOR_EACH_HOST nn_tensor stem_run(stem_cache *self, nn_tape *tape, const lane_view *views,
                                 const uint32_t *lanes, uint32_t count, uint32_t at) {
    const lane_layout *layout = &self->model->layout;
    uint32_t taps = self->taps, rows = layout->window / taps, width = self->layer->matrix.columns;
    size_t each = (size_t)layout->window * layout->dynamic;
    nn_tensor dynamic = tape_tensor(tape, count * rows, taps * layout->dynamic, false);
    nn_tensor sums = tape_tensor(tape, count * rows, width, false);
    if (tape->failed) return sums;
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < each; k++)
            dynamic.values[i * each + k] = (float)views[lanes[i]].dynamic[k] / FEATURE_ONE;
    dense_multiply(dynamic, (nn_tensor){self->dynamic_weights, NULL, dynamic.columns, width},
                   parameter_row(self->layer->bias, 0), sums);
    for (uint32_t i = 0; i < count; i++) {
        const lane_view *view = &views[lanes[i]];
        for (uint32_t row = 0; row < layout->window; row++) {
            uint32_t back = view->backs[row];
            if (back == EMPTY_SLOT) continue;
            const float *shares = shares_of(self, view->record - back, lanes[i], at - back);
            add_floats(values_row(sums, i * rows + row / taps),
                       shares + (size_t)(row % taps) * width, width);
        }
    }
    return network_run(&self->model->network, tape, self->next_step, sums, NULL);
}
