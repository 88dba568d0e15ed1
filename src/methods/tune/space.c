#include "methods/tune/space.h"

#include <string.h>

#include "base/random.h"
#include "methods/tune/lines.h"

bool space_add_rows(tune_space *self, const corpus *blocks) {
    self->blocks = blocks;
    self->row_count = blocks->rows.count;
    self->own = arena_array(&self->memory, param_row, self->row_count);
    self->start = arena_array(&self->memory, param_row, self->row_count);
    self->prior = arena_array(&self->memory, param_row, self->row_count);
    if (self->memory.failed) return false;
    self->own[KEYS_ROW] = row_of_keys(self);
    for (uint32_t row = FIRST_FORM_ROW; row < self->row_count; row++)
        self->own[row] = row_of_form(self, row);
    return true;
}

static void make_plain(const row_shape *shape, param_row *values) {
    for (form_param i = 0; i < FORM_PARAMS; i++) {
        const param *each = &shape->params[i];
        if (!each->is_tuned) continue;
        values->values[i] = each->kind == PARAM_PORTS             ? each->high
                            : i == FORM_UOPS || i == FORM_LATENCY ? 1
                                                                  : each->low;
    }
}

void space_start(tune_space *self, uint64_t seed) {
    uint64_t random = hash_mix(seed);
    for (uint32_t row = 0; row < self->row_count; row++) {
        self->start[row] = self->prior[row] = self->own[row];
        if (!self->starts_at_random) continue;
        if (row != KEYS_ROW) make_plain(&self->form_shape, &self->prior[row]);
        row_sample(self, row, &self->start[row], &random);
    }
}

void space_free(tune_space *self) {
    arena_free(&self->memory);
    *self = (tune_space){0};
}

void row_sample(const tune_space *self, uint32_t row, param_row *values, uint64_t *random) {
    const row_shape *shape = shape_of(self, row);
    for (unsigned i = 0; i < shape->count; i++)
        if (shape->params[i].is_tuned) values->values[i] = param_sample(&shape->params[i], random);
}

void row_perturb(const tune_space *self, uint32_t row, param_row *values, double chance,
                 uint64_t *random) {
    const row_shape *shape = shape_of(self, row);
    for (unsigned i = 0; i < shape->count; i++)
        if (shape->params[i].is_tuned && random_fraction(random) < chance)
            values->values[i] = param_perturb(&shape->params[i], values->values[i], random);
}

void row_normalize(const tune_space *self, uint32_t row, param_row *values) {
    if (row == KEYS_ROW) return;
    uint32_t *now = values->values;
    const uint32_t *prior = self->prior[row].values;
    if (!self->starts_at_random && !self->is_of_mca) {
        now[FORM_UOPS] = max_u64(now[FORM_UOPS], prior[FORM_UOPS] > 0);
        now[FORM_LATENCY] = max_u64(now[FORM_LATENCY], prior[FORM_LATENCY] > 0);
    }
    const bool is_idle[FORM_PARAMS] = {
        [FORM_LATE_INPUT] = now[FORM_LATE] == 0,
        [FORM_PORTS] = now[FORM_UOPS] == 0,
        [FORM_BUSY] = now[FORM_UOPS] == 0,
        [FORM_SIDE_PORTS] = now[FORM_UOPS] < 2,
        [FORM_UNFUSED] = !row_example(self->blocks->rows.items[row])->memory[0].reads};
    for (form_param i = 0; i < FORM_PARAMS; i++)
        if (is_idle[i]) now[i] = prior[i];
}

bool rows_equal(const param_row *a, const param_row *b) {
    return memcmp(a, b, sizeof *a) == 0;
}

double row_distance(const tune_space *self, uint32_t row, const param_row *values) {
    if (row == KEYS_ROW && self->starts_at_random) return 0;
    const row_shape *shape = shape_of(self, row);
    double distance = 0;
    for (unsigned i = 0; i < shape->count; i++)
        distance +=
            param_distance(&shape->params[i], self->prior[row].values[i], values->values[i]);
    return distance;
}

void row_encode(const tune_space *self, uint32_t row, const param_row *values, float *features) {
    const row_shape *shape = shape_of(self, row);
    for (unsigned i = 0; i < shape->count; i++) {
        if (!shape->params[i].is_tuned) continue;
        param_encode(&shape->params[i], values->values[i], features);
        features += param_width(&shape->params[i]);
    }
}

void row_decode(const tune_space *self, uint32_t row, const float *features, param_row *values) {
    const row_shape *shape = shape_of(self, row);
    for (unsigned i = 0; i < shape->count; i++) {
        if (!shape->params[i].is_tuned) continue;
        values->values[i] = param_decode(&shape->params[i], features, values->values[i]);
        features += param_width(&shape->params[i]);
    }
}
