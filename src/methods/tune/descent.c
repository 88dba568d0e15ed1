#include "methods/tune/descent.h"

#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "methods/tune/samples.h"

enum { NEAR_STEPS = 2 };

static const float learning_rate = 0.05F;

typedef struct {
    const descent_plan *plan;
    const tune_space *space;
    const block_set *blocks;
    nn_weights features;
    nn_parameter keys, forms;
    float *lowest, *highest, *prior; /* by feature */
    float *corrections;              /* by block, to the logarithm of its cycles */
    uint64_t step;
    arena memory;
} descent;

/* Where a row's features start, among all of them. */
static size_t first_feature(const descent *self, uint32_t row) {
    return row == KEYS_ROW ? self->keys.first : self->forms.first + row * self->forms.columns;
}

/* A surrogate cannot be trusted beyond the values that it has seen. */
static void bound_row(descent *self, uint32_t row, const param_row *values) {
    const row_shape *shape = shape_of(self->space, row);
    size_t at = first_feature(self, row);
    for (unsigned i = 0; i < shape->count; i++) {
        const param *each = &shape->params[i];
        if (!each->is_tuned) continue;
        if (each->kind != PARAM_NUMBER) {
            for (unsigned k = 0; k < param_width(each); k++) self->highest[at++] = 1;
            continue;
        }
        uint32_t value = values->values[i];
        bool is_near = self->plan->is_near;
        param_encode(each, is_near ? param_moved(each, value, -NEAR_STEPS) : each->random_low,
                     &self->lowest[at]);
        param_encode(each, is_near ? param_moved(each, value, NEAR_STEPS) : each->random_high,
                     &self->highest[at++]);
    }
}

static bool relax(descent *self, const param_row *table) {
    const tune_space *space = self->space;
    self->keys = weights_add(&self->features, 1, space->key_shape.width, 0);
    self->forms = weights_add(&self->features, space->row_count, space->form_shape.width, 0);
    size_t count = self->features.values.count;
    self->lowest = arena_array(&self->memory, float, count);
    self->highest = arena_array(&self->memory, float, count);
    self->prior = arena_array(&self->memory, float, count);
    self->corrections = arena_array(&self->memory, float, self->blocks->count);
    if (self->features.failed || self->memory.failed) return false;
    for (uint32_t row = 0; row < space->row_count; row++) {
        size_t first = first_feature(self, row);
        row_encode(space, row, &table[row], self->features.values.items + first);
        row_encode(space, row, &space->prior[row], self->prior + first);
        bound_row(self, row, &table[row]);
    }
    return true;
}

static nn_tensor predict(const descent *self, nn_tape *tape, const tune_block *const *blocks,
                         uint32_t count) {
    uint32_t instructions = instructions_in(blocks, count);
    uint32_t *rows = tape_array(tape, uint32_t, instructions);
    uint32_t *zeros = tape_array(tape, uint32_t, instructions);
    for (uint32_t i = 0, at = 0; i < count && !tape->failed; i++)
        for (unsigned k = 0; k < blocks[i]->code->length; k++)
            rows[at++] = blocks[i]->rows[blocks[i]->places[k]];
    nn_tensor forms = nn_gather(tape, tape_parameter(tape, self->forms), rows, instructions);
    nn_tensor keys = nn_gather(tape, tape_parameter(tape, self->keys), zeros, instructions);
    return surrogate_predict(self->plan->network, tape, blocks, count, 1,
                             nn_join(tape, forms, keys));
}

static bool find_corrections(descent *self, simulator *black_box, const param_row *table,
                             takt_error *error) {
    const float least_cycles = 0.01F;
    double mean_error;
    if (!simulator_judge(black_box, self->blocks, table, self->corrections, &mean_error, error))
        return false;
    nn_tape tape = {0};
    for (size_t first = 0; first < self->blocks->count && !tape.failed; first += SHARD_SAMPLES) {
        const tune_block *blocks[SHARD_SAMPLES];
        uint32_t count = min_u64(SHARD_SAMPLES, self->blocks->count - first);
        for (uint32_t i = 0; i < count; i++) blocks[i] = &self->blocks->items[first + i];
        tape_start(&tape, self->plan->blas, NULL);
        nn_tensor predicted = predict(self, &tape, blocks, count);
        for (float *each = self->corrections + first; count-- > 0 && !tape.failed;)
            each[count] = logf(fmaxf(each[count], least_cycles)) - predicted.values[count];
    }
    bool ok = !tape.failed || fail_memory(error);
    tape_free(&tape);
    return ok;
}

static double descend_shard(const void *context, size_t shard, nn_tape *tape) {
    /* Below this error the gradient shrinks, so that a block which fits stops moving its
     * parameters. */
    const float smooth_within = 0.03F;
    const descent *self = context;
    uint64_t random = hash_mix(self->plan->seed + self->step * MAX_SHARDS + shard);
    const tune_block *blocks[SHARD_SAMPLES];
    for (size_t i = 0; i < SHARD_SAMPLES; i++)
        blocks[i] = &self->blocks->items[random_below(&random, self->blocks->count)];
    nn_tensor predicted = predict(self, tape, blocks, SHARD_SAMPLES);
    float share = 1 / (float)(self->plan->shards * SHARD_SAMPLES), loss = 0;
    for (size_t i = 0; i < SHARD_SAMPLES && !tape->failed; i++) {
        float ratio =
            expf(predicted.values[i] + self->corrections[blocks[i] - self->blocks->items]) /
            (float)blocks[i]->measured;
        predicted.gradient[i] = share * ratio * fminf(fmaxf((ratio - 1) / smooth_within, -1), 1);
        loss += share * fabsf(ratio - 1);
    }
    return loss;
}

static bool take_step(descent *self, nn_trainer *trainer, takt_error *error) {
    const descent_plan *plan = self->plan;
    float *features = self->features.values.items;
    double loss;
    if (!trainer_batch(trainer, descend_shard, self, plan->shards, &loss))
        return fail_memory(error);
    float pull = (float)(plan->pull / (double)self->blocks->count);
    for (size_t i = self->space->starts_at_random ? self->forms.first : 0;
         i < self->features.values.count; i++)
        trainer->gradient[i] +=
            pull * (float)((features[i] > self->prior[i]) - (features[i] < self->prior[i]));
    if (!trainer_step(trainer, learning_rate * rate_at(self->step, plan->steps), 1))
        return fail(error, "the surrogate's gradient is not finite; try another --seed");
    for (size_t i = 0; i < self->features.values.count; i++)
        features[i] = fminf(fmaxf(features[i], self->lowest[i]), self->highest[i]);
    return true;
}

bool descend(const descent_plan *plan, simulator *black_box, param_row *table, takt_error *error) {
    const tune_space *space = black_box->space;
    descent self = {.plan = plan, .space = space, .blocks = &space->blocks->sets[SET_TRAINING]};
    nn_trainer trainer = {0};
    bool ok = ((relax(&self, table) &&
                trainer_init(&trainer, plan->blas, &self.features, black_box->jobs)) ||
               fail_memory(error)) &&
              (!plan->is_near || find_corrections(&self, black_box, table, error));
    simulator_begin(black_box, "steps of descent on the table", plan->steps);
    for (; ok && self.step < plan->steps; self.step++)
        ok = take_step(&self, &trainer, error) && simulator_advance(black_box, 1, error);
    for (uint32_t row = 0; ok && row < space->row_count; row++) {
        row_decode(space, row, self.features.values.items + first_feature(&self, row), &table[row]);
        row_normalize(space, row, &table[row]);
    }
    trainer_free(&trainer);
    weights_free(&self.features);
    arena_free(&self.memory);
    return ok;
}
