/* Jiménez and Lin's perceptron: for each branch address, a bias and a weight for each outcome in
 * the global history. The sign of their dot product is the prediction. */
#include "engine/history/branch/counter.h"
#include "engine/history/policies.h"

#include <emmintrin.h>
#include <stdlib.h>

enum { LANES = 16, MAX_HISTORY = 1024, MAX_VECTORS = MAX_HISTORY / LANES + 1 };

/* Input 0 is the bias's, always taken; input n is the outcome n branches ago. Each is a byte. */
typedef struct {
    __m128i not_taken[MAX_VECTORS]; /* all ones for an input of -1, zero for +1 */
    __m128i last_in_use;            /* all ones in the last vector's lanes that are inputs */
    uint32_t entries, vectors;
    int threshold;
    int output; /* of the branch being predicted */
    __m128i weights[];
} perceptron;

static uint32_t vectors_for(const takt_predictor_config *config) {
    return config->history_bits / LANES + 1;
}

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(perceptron) + sizeof(__m128i) * config->entries * vectors_for(config);
}

static void init(void *state, const takt_predictor_config *config) {
    perceptron *self = state;
    __m128i lane_numbers = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    __m128i lanes_in_use = _mm_set1_epi8((char)(config->history_bits % LANES + 1));
    self->last_in_use = _mm_cmplt_epi8(lane_numbers, lanes_in_use);
    self->entries = config->entries;
    self->vectors = vectors_for(config);
    self->threshold = (int)(1.93 * config->history_bits + 14); /* the authors' best fit */
}

ALWAYS_INLINE __m128i *weights_for(perceptron *self, uint64_t pc) {
    return &self->weights[(size_t)index_modulo(pc, self->entries) * self->vectors];
}

ALWAYS_INLINE __m128i negate_where(__m128i values, __m128i mask) {
    return _mm_subs_epi8(_mm_xor_si128(values, mask), mask);
}

static bool predict(void *state, uint64_t pc) {
    perceptron *self = state;
    const __m128i *weights = weights_for(self, pc);
    /* SSE2 sums only unsigned bytes, so each product is offset by 128. */
    __m128i offset = _mm_set1_epi8(INT8_MIN), sums = _mm_setzero_si128();
    for (uint32_t i = 0; i < self->vectors; i++) {
        __m128i products = _mm_xor_si128(negate_where(weights[i], self->not_taken[i]), offset);
        sums = _mm_add_epi64(sums, _mm_sad_epu8(products, _mm_setzero_si128()));
    }
    sums = _mm_add_epi64(sums, _mm_unpackhi_epi64(sums, sums));
    self->output = _mm_cvtsi128_si32(sums) + INT8_MIN * LANES * (int)self->vectors;
    return self->output > 0;
}

static void train(perceptron *self, __m128i *weights, bool taken) {
    __m128i outcome = _mm_set1_epi8((char)(2 * taken - 1));
    for (uint32_t i = 0; i < self->vectors; i++)
        weights[i] = _mm_adds_epi8(weights[i], negate_where(outcome, self->not_taken[i]));
    weights[self->vectors - 1] = _mm_and_si128(weights[self->vectors - 1], self->last_in_use);
}

/* The outcome takes the bias's lane, and then every input moves up by one. */
static void push_outcome(perceptron *self, bool taken) {
    __m128i newest = _mm_cvtsi32_si128(!taken * UINT8_MAX);
    __m128i carry = _mm_slli_si128(newest, 1);
    for (uint32_t i = 0; i < self->vectors; i++) {
        __m128i inputs = self->not_taken[i];
        self->not_taken[i] = _mm_or_si128(_mm_slli_si128(inputs, 1), carry);
        carry = _mm_srli_si128(inputs, LANES - 1);
    }
}

static void update(void *state, uint64_t pc, bool taken) {
    perceptron *self = state;
    if ((self->output > 0) != taken || abs(self->output) <= self->threshold)
        train(self, weights_for(self, pc), taken);
    push_outcome(self, taken);
}

const takt_predictor predictor_perceptron = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
