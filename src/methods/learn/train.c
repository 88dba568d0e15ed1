#include "methods/learn/train.h"

#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "base/random.h"
#include "methods/learn/rollout.h"
#include "methods/learn/samples.h"
#include "methods/nn/trainer.h"

enum { SHARDS = 2, MOST_VALIDATED = 2 * CPU_LANES };

typedef struct {
    takt_model *model;
    const learn_corpus *corpus;
    const training_options *options;
    training_record *record;
    nn_trainer trainer;
    sample_pool pool;
    uint32_t shard_samples;
    uint64_t steps, step; /* over all rounds */
    float *best_weights;
} training;

static bool is_small(const takt_model *model) {
    return model->layout.head == HEAD_GAP;
}

typedef struct {
    const training *of;
    sub_trace *const *traces;
    size_t count;
    takt_error *error;
    atomic_bool stop;
} rolling;

static bool roll_batch(void *context, size_t index) {
    const rolling *self = context;
    return rollout_on_cpu(self->of->model, self->traces + index * CPU_LANES,
                          min_u64(CPU_LANES, self->count - index * CPU_LANES)) != SIZE_MAX;
}

static bool tell(const training *self, takt_error *error) {
    uint64_t batch = (uint64_t)SHARDS * self->shard_samples;
    return progress_tell(&self->options->progress, "samples learnt", self->step * batch,
                         self->steps * batch, error);
}

static bool watch_rolling(void *context, UNUSED size_t done) {
    const rolling *self = context;
    return tell(self->of, self->error);
}

static bool roll_out(const training *self, sub_trace *const *traces, size_t count,
                     takt_error *error) {
    rolling work = {self, traces, count, error, false};
    return parallel_for(&(parallel_loop){divide_up(count, CPU_LANES), self->options->jobs, &work,
                                         roll_batch, watch_rolling, &work.stop}) ||
           (!work.stop && fail_memory(error));
}

/* Each file counts the same, and errors in different sub-traces do not cancel. */
static bool validate(const training *self, double *percent, takt_error *error) {
    const sub_trace_set *set = &self->corpus->validation;
    size_t stride = is_small(self->model) ? 1 : divide_up(set->traces.count, MOST_VALIDATED);
    size_t count = divide_up(set->traces.count, stride), file_count = 0;
    sub_trace **chosen = malloc(count * sizeof(sub_trace *));
    if (!chosen) return fail_memory(error);
    for (size_t i = 0; i < count; i++) chosen[i] = set->traces.items[i * stride];
    bool ok = roll_out(self, chosen, count, error);
    double sum = 0, off = 0, cycles = 0;
    for (size_t i = 0; ok && i < count; i++) {
        double taught = sub_trace_cycles(chosen[i], chosen[i]->taught);
        off += fabs(sub_trace_cycles(chosen[i], chosen[i]->times) - taught);
        cycles += taught;
        if (i + 1 < count && set->files.items[(i + 1) * stride] == set->files.items[i * stride])
            continue;
        sum += off / fmax(cycles, 1);
        off = cycles = 0;
        file_count++;
    }
    *percent = 100 * sum / (double)max_u64(file_count, 1);
    free(chosen);
    return ok;
}

static double learn_shard(const void *context, size_t shard, nn_tape *tape) {
    const training *self = context;
    return pool_learn(&self->pool, tape, self->shard_samples,
                      1 / (float)(SHARDS * self->shard_samples),
                      hash_mix(hash_mix(self->options->seed) + self->step * SHARDS + shard));
}

/* Weight decay keeps the model near its initial outputs wherever the data says nothing. */
FOR_EACH_HOST static void decay_weights(nn_weights *weights, float rate) {
    const float decay = 0.3F, least = 1e-20F;
    for (float *each = weights->values.items, *end = each + weights->values.count; each < end;
         each++)
        *each = fabsf(*each) < least ? 0 : *each * (1 - rate * decay);
}

static bool descend(training *self, uint64_t steps, double *mean_loss, takt_error *error) {
    const float longest_gradient = 2;
    for (uint64_t end = self->step + steps; self->step < end; self->step++) {
        double loss;
        float rate = (float)self->options->rate * rate_at(self->step, self->steps);
        if (!trainer_batch(&self->trainer, learn_shard, self, SHARDS, &loss))
            return fail_memory(error);
        if (!isfinite(loss) || !trainer_step(&self->trainer, rate, longest_gradient))
            return fail(error, "the loss is not finite in round %zu; try a lower --rate",
                        self->record->round_count + 1);
        decay_weights(&self->model->network.weights, rate);
        *mean_loss += loss / (double)steps;
        if (!tell(self, error)) return false;
    }
    return true;
}

static bool run_round(training *self, takt_error *error) {
    const training_options *options = self->options;
    const sub_trace_set *set = &self->corpus->training;
    training_record *record = self->record;
    training_round *round = &record->rounds[record->round_count];
    self->pool.are_rolled_out = is_small(self->model) && !options->avoids_rollouts;
    if (self->pool.are_rolled_out && !roll_out(self, set->traces.items, set->traces.count, error))
        return false;
    uint64_t looked_at =
        is_small(self->model) ? UINT32_MAX : 2 * options->samples / options->rounds;
    if (!pool_gather(&self->pool, max_u64(looked_at, USUAL_SUB_TRACE),
                     hash_mix(options->seed + record->round_count), options->jobs))
        return fail_memory(error);
    *round =
        (training_round){.looked_at = self->pool.looked_at, .distinct = self->pool.distinct.count};
    if (!descend(self, self->steps / options->rounds, &round->loss, error) ||
        !validate(self, &round->error, error))
        return false;
    if (record->round_count++ > 0 && round->error >= record->rounds[record->best].error)
        return true;
    record->best = record->round_count - 1;
    const nn_weights *weights = &self->model->network.weights;
    memcpy(self->best_weights, weights->values.items, weights->values.count * sizeof(float));
    return !options->checkpoint ||
           (record->has_checkpoint = model_write(self->model, options->checkpoint, error));
}

static training_options choose_options(const takt_model *model, const learn_corpus *corpus,
                                       training_options given) {
    const uint64_t small_passes = 4, others_most = 2000000;
    uint64_t fewest = is_small(model) ? 2000000 : 200000;
    uint64_t instructions = corpus->training.instructions;
    if (!given.rounds) given.rounds = is_small(model) ? 8 : 4;
    if (!given.samples)
        given.samples = max_u64(is_small(model) ? small_passes * instructions
                                                : min_u64(instructions, others_most),
                                fewest);
    if (given.rate == 0) given.rate = is_small(model) ? 0.004 : 0.002;
    return given;
}

bool model_train(takt_model *model, const learn_corpus *corpus, const training_options *options,
                 training_record *record, takt_error *error) {
    record->options = choose_options(model, corpus, *options);
    training self = {.model = model,
                     .corpus = corpus,
                     .options = options = &record->options,
                     .record = record,
                     .pool = {.model = model, .from = &corpus->training},
                     .shard_samples = is_small(model) ? 512 : 64};
    self.steps = options->rounds *
                 divide_up(options->samples, options->rounds * SHARDS * self.shard_samples);
    if (!model_build(model, options->seed, error)) return false;
    nn_weights *weights = &model->network.weights;
    size_t size = weights->values.count * sizeof(float);
    bool ok = (trainer_init(&self.trainer, &model->blas, weights, options->jobs) &&
               (self.best_weights = malloc(size))) ||
              fail_memory(error);
    while (ok && record->round_count < options->rounds) ok = run_round(&self, error);
    if (ok) memcpy(weights->values.items, self.best_weights, size);
    free(self.best_weights);
    pool_free(&self.pool);
    trainer_free(&self.trainer);
    return ok;
}
