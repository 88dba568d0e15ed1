#include "methods/learn/samples.h"

#include <stdlib.h>

#include "base/parallel.h"
#include "base/random.h"
#include "methods/learn/loss.h"

enum { SLOTS_AHEAD = 16, CODE_PLACES = 1 << 20, COLD_RUNS = 256 };

static uint32_t run_of(const sample_pool *self) {
    return self->model->layout.head == HEAD_GAP ? SAMPLE_RUN : 1;
}

/* A sample's instructions. It has fewer than usual if its sub-trace ends first. */
static uint32_t length_of(const sample_pool *self, const learn_sample *sample) {
    return lane_least(run_of(self), self->from->traces.items[sample->trace]->end - sample->at);
}

static void view_sample(const sample_pool *self, const learn_sample *sample, lane_view *view) {
    const sub_trace *trace = self->from->traces.items[sample->trace];
    view_take(view, &self->model->layout, trace,
              self->are_rolled_out ? trace->times : trace->taught, sample->at);
}

typedef struct {
    const sample_pool *pool;
    uint64_t *hashes; /* USUAL_SUB_TRACE for each sub-trace; 0 for one that is passed over */
    uint64_t seed;
    double share;
} hashing;

static bool hash_trace(void *context, size_t index) {
    const hashing *self = context;
    const sub_trace *trace = self->pool->from->traces.items[index];
    uint64_t random = hash_mix(self->seed + index);
    lane_view view;
    uint32_t run = run_of(self->pool), start = trace->first + random_below(&random, run);
    for (uint32_t at = start < trace->end ? start : trace->first; at < trace->end; at += run) {
        if (random_fraction(&random) >= self->share && !trace->records[at].elements) continue;
        uint64_t *hash = &self->hashes[index * USUAL_SUB_TRACE + at - trace->first];
        for (uint32_t k = at; k < lane_least(at + run, trace->end); k++) {
            view_sample(self->pool, &(learn_sample){.trace = index, .at = k}, &view);
            *hash = hash_mix(*hash + view_hash(&view, &self->pool->model->layout)) | 1;
        }
    }
    return true;
}

typedef struct {
    uint32_t check, sample; /* from 1 */
} sample_slot;

static bool merge(sample_pool *self, const uint64_t *hashes, size_t count) {
    for (size_t i = 0; i < count; i++) self->looked_at += hashes[i] != 0;
    size_t mask = power_of_two_up(self->looked_at + self->looked_at / 2 + 1) - 1;
    sample_slot *slots = calloc(mask + 1, sizeof *slots);
    bool ok = slots && array_reserve(&self->distinct, self->looked_at);
    for (size_t i = 0; ok && i < count; i++) {
        __builtin_prefetch(&slots[hashes[min_u64(i + SLOTS_AHEAD, count - 1)] >> 32 & mask]);
        if (!hashes[i]) continue;
        size_t place = hashes[i] >> 32 & mask;
        while (slots[place].sample && slots[place].check != (uint32_t)hashes[i])
            place = (place + 1) & mask;
        const sub_trace *trace = self->from->traces.items[i / USUAL_SUB_TRACE];
        learn_sample own = {.trace = i / USUAL_SUB_TRACE, .at = trace->first + i % USUAL_SUB_TRACE};
        if (!slots[place].sample) {
            self->distinct.items[self->distinct.count++] = own;
            slots[place] = (sample_slot){hashes[i], self->distinct.count};
        }
        learn_sample *first = &self->distinct.items[slots[place].sample - 1];
        for (uint32_t at = own.at, end = at + length_of(self, &own); at < end; at++) {
            float answers[ANSWERS];
            sub_trace_answers(trace, trace->taught, at, self->model->layout.head, answers);
            add_floats(own.answers, answers, ANSWERS);
        }
        first->count++;
        for (size_t k = 0; k < ANSWERS; k++)
            first->answers[k] += (own.answers[k] - first->answers[k]) / (float)first->count;
    }
    free(slots);
    return ok;
}

static const lane_record *record_of(const sample_pool *self, const learn_sample *sample) {
    return &self->from->traces.items[sample->trace]->records[sample->at];
}

static size_t place_of_code(const sample_pool *self, const learn_sample *sample) {
    uint64_t file = self->from->files.items[sample->trace];
    return hash_mix(file << 32 | record_of(self, sample)->code_line) % CODE_PLACES;
}

/* Decides how often each sample is drawn. A line of code is drawn in proportion to the square root
 * of its executions, since a model that mostly saw a few hot loops would memorise them. String
 * instructions are drawn more often, as they are rare but can take most of a program's time.
 * Neither weight depends on the teacher's answer, which would bias the model's mean. */
static bool list_draws(sample_pool *self, uint64_t random) {
    uint32_t *runs = calloc(CODE_PLACES, sizeof *runs);
    const learn_sample *samples = self->distinct.items;
    bool ok = runs != NULL;
    for (size_t i = 0; ok && i < self->distinct.count; i++)
        runs[place_of_code(self, &samples[i])] += samples[i].count * run_of(self);
    for (uint32_t i = 0; ok && i < self->distinct.count; i++) {
        double elements = 0;
        for (size_t k = 0; k < length_of(self, &samples[i]); k++)
            elements += record_of(self, &samples[i])[k].elements;
        double share = (1 + elements / run_of(self)) /
                       (1 + runs[place_of_code(self, &samples[i])] / (double)COLD_RUNS);
        size_t copies = (size_t)ceil(samples[i].count * sqrt(share) - random_fraction(&random));
        while (ok && copies-- > 0) ok = array_push(&self->draws, i);
    }
    free(runs);
    return ok;
}

bool pool_gather(sample_pool *self, uint64_t most, uint64_t seed, unsigned jobs) {
    size_t traces = self->from->traces.count;
    hashing work = {self, calloc(traces * USUAL_SUB_TRACE, sizeof(uint64_t)), seed,
                    (double)most / (double)self->from->instructions};
    self->looked_at = self->distinct.count = self->draws.count = 0;
    bool ok = work.hashes &&
              parallel_for(&(parallel_loop){traces, jobs, &work, hash_trace, NULL, NULL}) &&
              merge(self, work.hashes, traces * USUAL_SUB_TRACE) && list_draws(self, seed);
    free(work.hashes);
    return ok;
}

void pool_free(sample_pool *self) {
    free(self->distinct.items);
    free(self->draws.items);
}

/* Adds noise to the distances and to the times in the queues. Their exact values identify a loop,
 * which the model would then memorise. A model that sees the engine needs them only roughly. */
static void blur(float *input, const lane_layout *layout, uint64_t *random) {
    const float step = 1.0F / 256;
    uint64_t bits = 0;
    for (size_t k = FIRST_DISTANCE, used = 0; k < KNOWN_FEATURES + layout->dynamic;
         k++, bits >>= 8) {
        if (used++ % sizeof bits == 0) bits = random_next(random);
        if (k < FEATURE_ENGINE_GAP || k >= KNOWN_FEATURES)
            input[k - layout->first_known] += step * (float)(int8_t)bits;
    }
}

double pool_learn(const sample_pool *self, nn_tape *tape, uint32_t count, float share,
                  uint64_t seed) {
    uint32_t runs = count / run_of(self);
    const learn_sample **drawn = tape_array(tape, const learn_sample *, runs);
    model_batch batch = batch_start(self->model, tape, count);
    if (tape->failed) return 0;
    /* In separate passes, so that their cache misses overlap. */
    for (size_t i = 0; i < runs; i++)
        drawn[i] = &self->distinct.items[self->draws.items[random_below(&seed, self->draws.count)]];
    for (size_t i = 0; i < runs; i++) {
        const sub_trace *trace = self->from->traces.items[drawn[i]->trace];
        const lane_times *times = self->are_rolled_out ? trace->times : trace->taught;
        __builtin_prefetch(&trace->records[drawn[i]->at]);
        __builtin_prefetch(&trace->records[drawn[i]->at].hash);
        for (uint32_t back = 1; back < 18; back += 3)
            __builtin_prefetch(lane_back(times, drawn[i]->at, back));
    }
    for (size_t i = 0; i < runs; i++)
        for (learn_sample each = *drawn[i]; each.at < drawn[i]->at + length_of(self, drawn[i]);
             each.at++) {
            lane_view view;
            view_sample(self, &each, &view);
            batch_add(&batch, &view);
            hide_tokens(batch.tokens + (size_t)(batch.count - 1) * RECORD_TOKENS, &seed);
            if (self->model->shows_engine)
                blur(values_row(batch.input, batch.count - 1), &self->model->layout, &seed);
        }
    nn_tensor outputs = batch_run(&batch, tape);
    double loss = 0;
    for (uint32_t i = 0, row = 0; i < runs && !tape->failed; i++) {
        nn_tensor own = {values_row(outputs, row), gradient_row(outputs, row),
                         length_of(self, drawn[i]), outputs.columns};
        const sub_trace *trace = self->from->traces.items[drawn[i]->trace];
        loss += share * run_loss(self->model->layout.head, self->model->shows_engine, trace,
                                 drawn[i]->at, drawn[i]->answers, own);
        for (size_t k = 0; k < (size_t)own.rows * own.columns; k++) own.gradient[k] *= share;
        row += own.rows;
    }
    return loss;
}
