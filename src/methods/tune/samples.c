#include "methods/tune/samples.h"

#include <math.h>
#include <string.h>

#include "base/random.h"

/* The chance that a sample changes a parameter. It is higher if the row has no other. */
static const double perturb_chance = 0.15, sole_param_chance = 0.5;
static const float least_cycles = 0.01F;

static const tune_block *block_of(const sample_set *self, size_t group) {
    return &self->blocks->items[hash_mix(self->seed + ~group) % self->blocks->count];
}

static const tune_block *make_sample(const void *context, size_t index, param_row *values) {
    const sample_set *self = context;
    const tune_block *block = block_of(self, index / GROUP_SAMPLES);
    uint64_t random = hash_mix(self->seed + index);
    trial_copy_rows(block, self->table, values);
    for (uint32_t i = 0; i < block->row_count; i++) {
        uint32_t row = block->rows[i];
        double chance = shape_of(self->space, row)->width == 1 ? sole_param_chance : perturb_chance;
        if (self->is_near)
            row_perturb(self->space, row, &values[i], chance, &random);
        else
            row_sample(self->space, row, &values[i], &random);
    }
    return block;
}

bool samples_simulate(const sample_set *samples, simulator *black_box, takt_error *error) {
    return simulator_run(black_box, &(trial_list){make_sample, samples, samples->count},
                         samples->cycles, error);
}

/* Writes a row for each instruction of the sample, and returns the next. */
static uint32_t encode_sample(const sample_set *self, size_t index, nn_tensor features,
                              uint32_t row) {
    const tune_space *space = self->space;
    param_row values[MAX_BLOCK_ROWS];
    const tune_block *block = make_sample(self, index, values);
    float *keys = values_row(features, row) + space->form_shape.width;
    row_encode(space, KEYS_ROW, &values[KEYS_ROW], keys);
    for (unsigned i = 0; i < block->code->length; i++, row++) {
        float *to = values_row(features, row);
        if (block->places[i] != NO_ROW)
            row_encode(space, FIRST_FORM_ROW, &values[block->places[i]], to);
        memmove(to + space->form_shape.width, keys, space->key_shape.width * sizeof *keys);
    }
    return row;
}

static nn_tensor predict_groups(const sample_set *self, const surrogate *network, nn_tape *tape,
                                const size_t *groups) {
    const tune_block *blocks[SHARD_GROUPS];
    for (size_t i = 0; i < SHARD_GROUPS; i++) blocks[i] = block_of(self, groups[i]);
    nn_tensor features =
        tape_tensor(tape, instructions_in(blocks, SHARD_GROUPS) * GROUP_SAMPLES,
                    self->space->form_shape.width + self->space->key_shape.width, false);
    for (uint32_t i = 0, row = 0; i < SHARD_SAMPLES && !tape->failed; i++)
        row = encode_sample(self, groups[i / GROUP_SAMPLES] * GROUP_SAMPLES + i % GROUP_SAMPLES,
                            features, row);
    return surrogate_predict(network, tape, blocks, SHARD_GROUPS, GROUP_SAMPLES, features);
}

static float log_ratio(const sample_set *self, const size_t *groups, nn_tensor predicted,
                       size_t i) {
    float cycles = self->cycles[groups[i / GROUP_SAMPLES] * GROUP_SAMPLES + i % GROUP_SAMPLES];
    return predicted.values[i] - logf(fmaxf(cycles, least_cycles));
}

typedef struct {
    const sample_set *samples;
    const surrogate *network;
    uint64_t step;
    size_t shards;
} training_batch;

static double train_shard(const void *context, size_t shard, nn_tape *tape) {
    const training_batch *self = context;
    /* This shuffles the groups: a prime stride that exceeds their count visits each once. */
    static const uint64_t primes[] = {1000000007, 1000000009, 998244353, 2147483647, 1610612741};
    size_t groups[SHARD_GROUPS], count = self->samples->count / GROUP_SAMPLES;
    for (size_t i = 0; i < SHARD_GROUPS; i++) {
        uint64_t turn = (self->step * self->shards + shard) * SHARD_GROUPS + i;
        groups[i] = turn % count * primes[turn / count % COUNT_OF(primes)] % count;
    }
    nn_tensor predicted = predict_groups(self->samples, self->network, tape, groups);
    float share = 1 / (float)(self->shards * SHARD_SAMPLES), loss = 0;
    for (size_t i = 0; i < SHARD_SAMPLES && !tape->failed; i++) {
        float ratio = log_ratio(self->samples, groups, predicted, i);
        predicted.gradient[i] = copysignf(share, ratio);
        loss += share * fabsf(ratio);
    }
    return loss;
}

bool samples_train(const sample_set *samples, const surrogate *network, nn_trainer *trainer,
                   uint64_t step, size_t shards, double *loss) {
    return trainer_batch(trainer, train_shard, &(training_batch){samples, network, step, shards},
                         shards, loss);
}

bool samples_judge(const sample_set *samples, const surrogate *network, const nn_blas *blas,
                   double *mean_error) {
    nn_tape tape = {0};
    *mean_error = 0;
    for (size_t first = 0; first < samples->count && !tape.failed; first += SHARD_SAMPLES) {
        size_t groups[SHARD_GROUPS];
        for (size_t i = 0; i < SHARD_GROUPS; i++) groups[i] = first / GROUP_SAMPLES + i;
        tape_start(&tape, blas, NULL);
        nn_tensor predicted = predict_groups(samples, network, &tape, groups);
        for (size_t i = 0; i < SHARD_SAMPLES && !tape.failed; i++)
            *mean_error += 100 * fabs(expm1((double)log_ratio(samples, groups, predicted, i))) /
                           (double)samples->count;
    }
    bool ok = !tape.failed;
    tape_free(&tape);
    return ok;
}
