#include "methods/learn/train.h"

#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "base/random.h"
#include "methods/learn/graph/graph.h"
#include "methods/learn/rollout.h"
#include "methods/learn/samples.h"
#include "methods/nn/checkpoint.h"
#include "methods/nn/trainer.h"

enum { SHARDS = 2, MOST_VALIDATED = 2 * CPU_LANES };

/* How a family is usually trained. It learns from `passes` times as many samples as there are
 * instructions, within bounds. */
typedef struct {
    uint64_t rounds, passes, fewest, most;
    double rate;
    float weight_decay;
    uint32_t shard_samples;
} regime;

static regime regime_of(const takt_model *model) {
    switch (model->layout.head) {
    case HEAD_COSTS:
        return (regime){8, 16, 4000000, UINT64_MAX, 0.004, 0.05F, 8 * TRAINING_STRETCH};
    case HEAD_GAP: return (regime){8, 4, 2000000, UINT64_MAX, 0.004, 0.3F, 512};
    default: return (regime){4, 1, 200000, 2000000, 0.002, 0.3F, 64};
    }
}

typedef struct {
    takt_model *model;
    const learn_corpus *corpus;
    const training_options *options;
    training_record *record;
    nn_trainer trainer;
    sample_pool pool;
    stretch_pool stretches;
    regime usual;
    uint64_t identity;    /* of the data and the options, for resuming */
    uint64_t steps, step; /* over all rounds */
    float *best_weights;
} training;

static bool is_graph(const takt_model *model) {
    return model->layout.head == HEAD_COSTS;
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
    uint64_t batch = (uint64_t)SHARDS * self->usual.shard_samples;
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
    size_t stride = head_has_window(self->model->layout.head)
                        ? divide_up(set->traces.count, MOST_VALIDATED)
                        : 1;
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
    uint32_t count = self->usual.shard_samples;
    uint64_t seed = hash_mix(hash_mix(self->options->seed) + self->step * SHARDS + shard);
    return is_graph(self->model)
               ? stretches_learn(&self->stretches, tape, count, 1.0F / SHARDS, seed)
               : pool_learn(&self->pool, tape, count, 1 / (float)(SHARDS * count), seed);
}

/* Weight decay keeps the model near its initial outputs wherever the data says nothing. */
FOR_EACH_HOST static void decay_weights(nn_weights *weights, float decay) {
    const float least = 1e-20F;
    for (float *each = weights->values.items, *end = each + weights->values.count; each < end;
         each++)
        *each = fabsf(*each) < least ? 0 : *each * (1 - decay);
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
        decay_weights(&self->model->network.weights, rate * self->usual.weight_decay);
        *mean_loss += loss / (double)steps;
        if (!tell(self, error)) return false;
    }
    return true;
}

static bool gather_samples(training *self, training_round *round, takt_error *error) {
    const training_options *options = self->options;
    const sub_trace_set *set = &self->corpus->training;
    if (is_graph(self->model)) {
        uint64_t drawn = options->samples / options->rounds;
        *round =
            (training_round){.looked_at = drawn, .distinct = min_u64(drawn, set->instructions)};
        return self->stretches.draws.count || stretches_gather(&self->stretches) ||
               fail_memory(error);
    }
    bool is_small = self->model->layout.head == HEAD_GAP;
    self->pool.are_rolled_out = is_small && !options->avoids_rollouts;
    if (self->pool.are_rolled_out && !roll_out(self, set->traces.items, set->traces.count, error))
        return false;
    uint64_t looked_at = is_small ? UINT32_MAX : 2 * options->samples / options->rounds;
    if (!pool_gather(&self->pool, max_u64(looked_at, USUAL_SUB_TRACE),
                     hash_mix(options->seed + self->record->round_count), options->jobs))
        return fail_memory(error);
    *round =
        (training_round){.looked_at = self->pool.looked_at, .distinct = self->pool.distinct.count};
    return true;
}

/* ---- Resuming ---- */

enum { STATE_PARTS = 8 };

static checkpoint state_of(training *self, checkpoint_part parts[STATE_PARTS]) {
    training_record *record = self->record;
    nn_weights *weights = &self->model->network.weights;
    size_t size = weights->values.count * sizeof(float);
    const checkpoint_part all[STATE_PARTS] = {
        {weights->values.items, size},
        {self->best_weights, size},
        {self->trainer.moments, 2 * size},
        {&self->trainer.steps, sizeof self->trainer.steps},
        {&self->step, sizeof self->step},
        {record->rounds, self->options->rounds * sizeof *record->rounds},
        {&record->round_count, sizeof record->round_count},
        {&record->best, sizeof record->best}};
    memcpy(parts, all, sizeof all);
    return (checkpoint){self->options->state, self->identity, parts, STATE_PARTS};
}

static uint64_t hash_of_set(uint64_t hash, const sub_trace_set *set) {
    for (size_t i = 0; i < set->traces.count; i++) {
        const sub_trace *trace = set->traces.items[i];
        hash = hash_bytes(hash, &trace->sizes, sizeof trace->sizes);
        for (uint32_t at = trace->first; at < trace->end; at++)
            hash = hash_bytes(hash + trace->taught[at].retired, trace->records[at].known,
                              KNOWN_FEATURES);
    }
    return hash;
}

/* The first weights stand for the design and the seed. */
static uint64_t identity_of(const training *self) {
    const training_options *options = self->options;
    const nn_weights *weights = &self->model->network.weights;
    const double chosen[] = {(double)options->rounds, (double)options->samples, options->rate,
                             options->avoids_rollouts};
    uint64_t hash =
        hash_bytes(hash_bytes(0, TAKT_VERSION, strlen(TAKT_VERSION)), chosen, sizeof chosen);
    hash = hash_bytes(hash, weights->values.items, weights->values.count * sizeof(float));
    return hash_of_set(hash_of_set(hash, &self->corpus->training), &self->corpus->validation);
}

/* The state of other work, or a damaged one, is of no use to anything, and will be replaced. */
static void resume(training *self) {
    checkpoint_part parts[STATE_PARTS];
    takt_error unread;
    if (!self->options->state) return;
    self->identity = identity_of(self);
    checkpoint state = state_of(self, parts);
    if (checkpoint_load(&state, &unread) == CHECKPOINT_LOADED)
        self->record->resumed_rounds = self->record->round_count;
}

static bool save_state(training *self, takt_error *error) {
    checkpoint_part parts[STATE_PARTS];
    checkpoint state = state_of(self, parts);
    return !state.path || checkpoint_save(&state, error);
}

/* ---- Rounds ---- */

static bool keep_if_best(training *self, takt_error *error) {
    training_record *record = self->record;
    size_t round = record->round_count++;
    if (round > 0 && record->rounds[round].error >= record->rounds[record->best].error) return true;
    record->best = round;
    const nn_weights *weights = &self->model->network.weights;
    memcpy(self->best_weights, weights->values.items, weights->values.count * sizeof(float));
    return !self->options->checkpoint ||
           (record->has_checkpoint = model_write(self->model, self->options->checkpoint, error));
}

static bool run_round(training *self, takt_error *error) {
    training_round *round = &self->record->rounds[self->record->round_count];
    return gather_samples(self, round, error) &&
           descend(self, self->steps / self->options->rounds, &round->loss, error) &&
           validate(self, &round->error, error) && keep_if_best(self, error) &&
           save_state(self, error);
}

static training_options choose_options(const regime *usual, const learn_corpus *corpus,
                                       training_options given) {
    if (!given.rounds) given.rounds = usual->rounds;
    if (!given.samples)
        given.samples = max_u64(min_u64(usual->passes * corpus->training.instructions, usual->most),
                                usual->fewest);
    if (given.rate == 0) given.rate = usual->rate;
    return given;
}

bool model_train(takt_model *model, const learn_corpus *corpus, const training_options *options,
                 training_record *record, takt_error *error) {
    training self = {.model = model,
                     .corpus = corpus,
                     .options = &record->options,
                     .record = record,
                     .pool = {.model = model, .from = &corpus->training},
                     .stretches = {.model = model, .from = &corpus->training},
                     .usual = regime_of(model)};
    record->options = choose_options(&self.usual, corpus, *options);
    options = self.options;
    self.steps = options->rounds *
                 divide_up(options->samples, options->rounds * SHARDS * self.usual.shard_samples);
    if (!model_build(model, options->seed, error)) return false;
    nn_weights *weights = &model->network.weights;
    size_t size = weights->values.count * sizeof(float);
    bool ok = (trainer_init(&self.trainer, &model->blas, weights, options->jobs) &&
               (self.best_weights = malloc(size))) ||
              fail_memory(error);
    if (ok) resume(&self);
    while (ok && record->round_count < options->rounds) ok = run_round(&self, error);
    if (ok) memcpy(weights->values.items, self.best_weights, size);
    free(self.best_weights);
    pool_free(&self.pool);
    stretches_free(&self.stretches);
    trainer_free(&self.trainer);
    return ok;
}
