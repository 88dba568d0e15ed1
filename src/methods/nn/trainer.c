#include "methods/nn/trainer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <xmmintrin.h>

#include "base/parallel.h"

/* Gradients fade into denormal numbers, which take a hundred times as long. */
static unsigned flush_denormals(void) {
    const unsigned flush_results = 0x8000, flush_inputs = 0x40;
    unsigned before = _mm_getcsr();
    _mm_setcsr(before | flush_results | flush_inputs);
    return before;
}

bool trainer_init(nn_trainer *self, const nn_blas *blas, nn_weights *weights, unsigned jobs) {
    size_t count = weights->values.count + 1;
    *self = (nn_trainer){.blas = blas,
                         .weights = weights,
                         .jobs = jobs,
                         .moments = calloc(2 * count, sizeof(float)),
                         .gradient = calloc(count, sizeof(float))};
    return self->moments && self->gradient && !weights->failed;
}

void trainer_free(nn_trainer *self) {
    for (size_t i = 0; i < MAX_SHARDS; i++) tape_free(&self->tapes[i]);
    free(self->moments);
    free(self->gradient);
    *self = (nn_trainer){0};
}

typedef struct {
    nn_trainer *trainer;
    shard_loss *run;
    const void *context;
    double losses[MAX_SHARDS];
} batch;

static bool run_shard(void *context, size_t shard) {
    batch *self = context;
    nn_tape *tape = &self->trainer->tapes[shard];
    unsigned mode = flush_denormals();
    tape_start(tape, self->trainer->blas, self->trainer->weights);
    self->losses[shard] = self->run(self->context, shard, tape);
    tape_backward(tape);
    _mm_setcsr(mode);
    return !tape->failed;
}

FOR_EACH_HOST static void add_gradients(nn_trainer *self, size_t shards) {
    size_t count = self->weights->values.count;
    memcpy(self->gradient, self->tapes[0].gradient, count * sizeof(float));
    for (size_t i = 1; i < shards; i++) add_floats(self->gradient, self->tapes[i].gradient, count);
}

bool trainer_batch(nn_trainer *self, shard_loss *run, const void *context, size_t shards,
                   double *loss) {
    batch work = {.trainer = self, .run = run, .context = context};
    parallel_loop loop = {.count = shards, .jobs = self->jobs, .context = &work, .work = run_shard};
    if (!parallel_for(&loop)) return false;
    add_gradients(self, shards);
    *loss = 0;
    for (size_t i = 0; i < shards; i++) *loss += work.losses[i];
    return true;
}

FOR_EACH_HOST static float length_of(const float *values, size_t count) {
    return sqrtf(dot_floats(values, values, count));
}

FOR_EACH_HOST static void move_weights(nn_trainer *self, float rate, float scale) {
    const float keeps_mean = 0.9F, keeps_square = 0.999F, least = 1e-8F;
    size_t count = self->weights->values.count;
    float *restrict weights = self->weights->values.items, *restrict means = self->moments;
    float *restrict squares = self->moments + count, *restrict gradient = self->gradient;
    float steps = (float)++self->steps;
    rate *= sqrtf(1 - powf(keeps_square, steps)) / (1 - powf(keeps_mean, steps));
    for (size_t i = 0; i < count; i++) {
        float slope = scale * gradient[i];
        means[i] = keeps_mean * means[i] + (1 - keeps_mean) * slope;
        squares[i] = keeps_square * squares[i] + (1 - keeps_square) * slope * slope;
        weights[i] -= rate * means[i] / (sqrtf(squares[i]) + least);
    }
}

bool trainer_step(nn_trainer *self, float rate, float longest) {
    unsigned mode = flush_denormals();
    float length = length_of(self->gradient, self->weights->values.count);
    if (isfinite(length)) move_weights(self, rate, length > longest ? longest / length : 1);
    _mm_setcsr(mode);
    return isfinite(length);
}

float rate_at(uint64_t step, uint64_t steps) {
    const double rising = 0.03, last = 0.02;
    double done = (double)(step + 1) / (double)steps;
    return (float)(fmin(done / rising, 1) * (last + (1 - last) * (1 + cos(M_PI * done)) / 2));
}
