#include "methods/explore/model/stepwise.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "methods/explore/model/regression.h"

enum { WORD_BITS = 64, BYTE_BITS = 8, WORD_BYTES = 8, PATTERNS = 256 };

static const double rounding = 1e-13, least_remainder = 1e-3;

static void pack_factors(stepwise *fit) {
    for (size_t run = 0; run < fit->runs->count; run++)
        for (unsigned i = 0; i < fit->runs->factor_count; i++)
            fit->factor_columns[i * fit->words + run / WORD_BITS] |=
                (~fit->runs->points[run] >> i & 1) << run % WORD_BITS;
}

static void tabulate_residuals(stepwise *fit) {
    for (size_t byte = 0; byte < fit->words * WORD_BYTES; byte++) {
        const double *residuals = fit->residuals + byte * BYTE_BITS;
        double *sums = fit->sums[byte];
        sums[0] = 0;
        for (unsigned bit = 0; bit < BYTE_BITS; bit++) sums[0] += residuals[bit];
        for (unsigned bit = 0; bit < BYTE_BITS; bit++)
            for (unsigned lower = 0; lower < 1u << bit; lower++)
                sums[1u << bit | lower] = sums[lower] - 2 * residuals[bit];
    }
}

bool stepwise_start(stepwise *fit, const observations *runs, size_t capacity) {
    size_t words = divide_up(runs->count, WORD_BITS);
    *fit = (stepwise){.runs = runs, .capacity = capacity, .words = words};
    arena *memory = &fit->memory;
    fit->terms = arena_array(memory, term, capacity);
    fit->coefficients = arena_array(memory, double, capacity);
    fit->projection = arena_array(memory, double, capacity);
    fit->covariance = (matrix){arena_array(memory, double, capacity *capacity), 0, capacity};
    fit->factor_columns = arena_array(memory, uint64_t, (runs->factor_count * words));
    fit->columns = arena_array(memory, uint64_t, (capacity + 1) * words);
    fit->residuals = arena_array(memory, double, words *WORD_BITS);
    fit->sums = arena_alloc(memory, words * WORD_BYTES * PATTERNS * sizeof(double));
    if (memory->failed) return false;
    pack_factors(fit);
    stepwise_refresh(fit);
    double spread = 0;
    for (size_t run = 0; run < runs->count; run++)
        spread += pow(runs->values[run] - runs->values[0], 2);
    fit->least_error = rounding * (spread + rounding * fit->squared_error) + sqrt(DBL_MIN);
    return true;
}

void stepwise_free(stepwise *fit) {
    arena_free(&fit->memory);
}

ALWAYS_INLINE uint64_t column_word(const stepwise *fit, term product, size_t word) {
    uint64_t bits = 0;
    for (; product; product &= product - 1)
        bits ^= fit->factor_columns[first_factor(product) * fit->words + word];
    return bits;
}

FOR_EACH_HOST void stepwise_refresh(stepwise *fit) {
    size_t count = fit->runs->count;
    memcpy(fit->residuals, fit->runs->values, count * sizeof(double));
    for (size_t i = 0; i < fit->count; i++) {
        const uint64_t *column = fit->columns + i * fit->words;
        const double parts[] = {fit->coefficients[i], -fit->coefficients[i]};
        for (size_t run = 0; run < count; run++)
            fit->residuals[run] -= parts[column[run / WORD_BITS] >> run % WORD_BITS & 1];
    }
    fit->squared_error = dot_product(fit->residuals, fit->residuals, count);
    tabulate_residuals(fit);
}

FOR_EACH_HOST double stepwise_screen(const stepwise *fit, term product) {
    double even = 0, odd = 0;
    for (size_t word = 0; word < fit->words; word++) {
        uint64_t bits = column_word(fit, product, word);
        for (size_t byte = 0; byte < WORD_BYTES; byte += 2, bits >>= 2 * BYTE_BITS) {
            even += fit->sums[word * WORD_BYTES + byte][bits % PATTERNS];
            odd += fit->sums[word * WORD_BYTES + byte + 1][(bits >> BYTE_BITS) % PATTERNS];
        }
    }
    return even + odd;
}

/* It leaves the term's column after the last of the fit's. */
FOR_EACH_HOST step stepwise_try(stepwise *fit, term product) {
    const observations *runs = fit->runs;
    uint64_t *column = fit->columns + fit->count * fit->words;
    for (size_t word = 0; word < fit->words; word++) column[word] = column_word(fit, product, word);
    double overlaps[MAX_TERMS], moment = 0;
    for (size_t i = 0; i < fit->count; i++) {
        int differing = 0;
        for (size_t word = 0; word < fit->words; word++)
            differing += __builtin_popcountll(column[word] ^ fit->columns[i * fit->words + word]);
        overlaps[i] = (double)runs->count - 2 * differing;
    }
    matrix_times(&fit->covariance, overlaps, fit->projection);
    double remainder = (double)runs->count - dot_product(overlaps, fit->projection, fit->count);
    if (remainder < least_remainder) return (step){0};
    for (size_t run = 0; run < runs->count; run++)
        moment += term_at(product, runs->points[run]) * runs->values[run];
    moment -= dot_product(overlaps, fit->coefficients, fit->count);
    return (step){moment / remainder, remainder, moment * moment / remainder};
}

bool stepwise_add(stepwise *fit, term product) {
    step next = fit->count < fit->capacity ? stepwise_try(fit, product) : (step){0};
    if (next.remainder == 0) return false;
    size_t last = fit->count++;
    matrix *covariance = &fit->covariance;
    covariance->size = fit->count;
    for (size_t i = 0; i <= last; i++)
        matrix_row(covariance, i)[last] = matrix_row(covariance, last)[i] = 0;
    fit->terms[last] = product;
    fit->coefficients[last] = 0;
    fit->projection[last] = -1;
    matrix_add_outer(covariance, 1 / next.remainder, fit->projection);
    add_scaled(fit->coefficients, -next.coefficient, fit->projection, fit->count);
    fit->squared_error -= next.gain;
    return true;
}

double stepwise_loss(const stepwise *fit, size_t index) {
    return pow(fit->coefficients[index], 2) / matrix_row(&fit->covariance, index)[index];
}

static void remove_item(void *items, size_t size, size_t index, size_t count) {
    char *item = (char *)items + index * size;
    memmove(item, item + size, (count - index - 1) * size);
}

void stepwise_drop(stepwise *fit, size_t index) {
    matrix *covariance = &fit->covariance;
    double *pivot_row = fit->projection;
    memcpy(pivot_row, matrix_row(covariance, index), fit->count * sizeof(double));
    fit->squared_error += stepwise_loss(fit, index);
    add_scaled(fit->coefficients, -fit->coefficients[index] / pivot_row[index], pivot_row,
               fit->count);
    matrix_add_outer(covariance, -1 / pivot_row[index], pivot_row);
    for (size_t i = 0; i < fit->count; i++)
        remove_item(matrix_row(covariance, i), sizeof(double), index, fit->count);
    remove_item(covariance->cells, covariance->stride * sizeof(double), index, fit->count);
    remove_item(fit->terms, sizeof(term), index, fit->count);
    remove_item(fit->coefficients, sizeof(double), index, fit->count);
    remove_item(fit->columns, fit->words * sizeof(uint64_t), index, fit->count);
    covariance->size = --fit->count;
}

double stepwise_aicc(const stepwise *fit, size_t terms, double change) {
    return corrected_aic(fmax(fit->squared_error + change, fit->least_error), fit->runs->count,
                         terms);
}
