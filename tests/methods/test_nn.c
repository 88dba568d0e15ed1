/* Every layer's gradient against finite differences; its values against sums by hand; training. */
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "base/random.h"
#include "methods/nn/attention.h"
#include "methods/nn/checkpoint.h"
#include "methods/nn/dense.h"
#include "methods/nn/lstm.h"
#include "methods/nn/trainer.h"
#include "support/process.h"
#include "support/test.h"

enum { ROWS = 12, COLUMNS = 6, HIDDEN = 5 };

/* The inputs are among the weights, so that their gradients are checked too. */
typedef struct {
    nn_blas blas;
    nn_weights weights;
    nn_parameter input, other;
    linear_layer linear;
    lstm_stack lstm;
} fixture;

typedef nn_tensor network(nn_tape *tape, const fixture *parts);

static void fixture_init(fixture *self, uint64_t seed) {
    takt_error error;
    *self = (fixture){.weights.random = seed};
    assert_ok(blas_load(&self->blas, &error), error);
    self->input = weights_add(&self->weights, ROWS, COLUMNS, 1);
    self->other = weights_add(&self->weights, ROWS, COLUMNS, 1);
    self->linear = linear_create(&self->weights, COLUMNS, HIDDEN);
    self->lstm = lstm_create(&self->weights, COLUMNS, HIDDEN, 2);
}

/* A sum of the outputs, each by a factor of its own. */
static double loss_of(network *run, nn_tape *tape, const fixture *parts) {
    tape_start(tape, &parts->blas, &parts->weights);
    nn_tensor output = run(tape, parts);
    assert_false(tape->failed);
    uint64_t random = 99; /* no seed of the weights, or the factors would be the inputs */
    double loss = 0;
    for (size_t i = 0; i < (size_t)output.rows * output.columns; i++) {
        output.gradient[i] = (float)(2 * random_fraction(&random) - 1);
        loss += (double)output.gradient[i] * output.values[i];
    }
    return loss;
}

static void check_gradients(network *run) {
    const float step = 0.002F;
    for (uint64_t seed = 1; seed <= 3; seed++) {
        fixture parts;
        fixture_init(&parts, seed);
        nn_tape exact = {0}, moved = {0};
        loss_of(run, &exact, &parts);
        tape_backward(&exact);
        double largest = 0;
        for (size_t i = 0; i < parts.weights.values.count; i++) {
            float *weight = &parts.weights.values.items[i], middle = *weight;
            *weight = middle + step;
            double above = loss_of(run, &moved, &parts);
            *weight = middle - step;
            double slope = (above - loss_of(run, &moved, &parts)) / (2 * step);
            *weight = middle;
            assert_near(exact.gradient[i], slope, 0.002 + 0.005 * fabs(slope));
            largest = fmax(largest, fabs(slope));
        }
        assert_true(largest > 0.1);
        tape_free(&exact);
        tape_free(&moved);
        weights_free(&parts.weights);
    }
}

static nn_tensor input_of(const nn_tape *tape, const fixture *parts) {
    return tape_parameter(tape, parts->input);
}

static nn_tensor linear(nn_tape *tape, const fixture *parts) {
    return nn_linear(tape, &parts->linear, input_of(tape, parts));
}

static nn_tensor gather(nn_tape *tape, const fixture *parts) {
    static const uint32_t chosen[] = {3, 0, 3, 11, 3};
    return nn_gather(tape, input_of(tape, parts), chosen, COUNT_OF(chosen));
}

static nn_tensor join(nn_tape *tape, const fixture *parts) {
    return nn_join(tape, linear(tape, parts), input_of(tape, parts));
}

static nn_tensor lstm(nn_tape *tape, const fixture *parts) {
    static const uint32_t lengths[] = {3, 1, 5, 3};
    return nn_lstm(tape, &parts->lstm, input_of(tape, parts), lengths, COUNT_OF(lengths));
}

static nn_tensor sums(nn_tape *tape, const fixture *parts) {
    static const uint32_t chosen[] = {3, 0, 3, 11, 3, 3};
    return nn_gather_sums(tape, input_of(tape, parts), chosen, 2, 3);
}

/* Values within a step of the kink would spoil a finite difference, so they are kept from it. */
static nn_tensor rectify(nn_tape *tape, const fixture *parts) {
    nn_tensor sum = nn_add(tape, input_of(tape, parts), tape_parameter(tape, parts->other));
    for (size_t i = 0; i < (size_t)ROWS * COLUMNS; i++) sum.values[i] += i % 2 ? 2.1F : -2.1F;
    return nn_rectify(tape, sum);
}

static nn_tensor pool(nn_tape *tape, const fixture *parts) {
    return nn_fold(nn_pool(tape, input_of(tape, parts)), 2);
}

static nn_tensor normalize(nn_tape *tape, const fixture *parts) {
    return nn_normalize(tape, input_of(tape, parts));
}

static nn_tensor attend(nn_tape *tape, const fixture *parts) {
    return nn_attend(tape, nn_join(tape, input_of(tape, parts), tape_parameter(tape, parts->other)),
                     4, 2);
}

TEST(attention_weighs_values_by_the_softmax_of_their_keys) {
    /* Query, key and value. The first row's scores are 0 and ln 3, and the second's are equal. */
    float rows[] = {1, 0, 10, 0, logf(3), 20};
    nn_tape tape = {0};
    tape_start(&tape, NULL, NULL);
    nn_tensor result = nn_attend(&tape, (nn_tensor){rows, NULL, 2, 3}, 2, 1);
    assert_near(result.values[0], 0.25 * 10 + 0.75 * 20, 1e-4);
    assert_near(result.values[1], 15, 1e-4);
    tape_free(&tape);
}

TEST(the_small_kernel_agrees_with_the_library) {
    enum { DEPTH = 7, WIDE = 32, MOST_ROWS = 15 };
    fixture parts;
    fixture_init(&parts, 1);
    nn_parameter all[] = {weights_add(&parts.weights, MOST_ROWS, DEPTH, 1),
                          weights_add(&parts.weights, DEPTH, WIDE, 1),
                          weights_add(&parts.weights, 1, WIDE, 1)};
    float *input = parameter_row(all[0], 0), *matrix = parameter_row(all[1], 0),
          *bias = parameter_row(all[2], 0);
    for (uint32_t rows = 1; rows <= MOST_ROWS; rows++) {
        float ours[MOST_ROWS * WIDE] = {0}, theirs[MOST_ROWS * WIDE] = {0};
        dense_multiply((nn_tensor){input, NULL, rows, DEPTH},
                       (nn_tensor){matrix, NULL, DEPTH, WIDE}, bias,
                       (nn_tensor){ours, NULL, rows, WIDE});
        blas_add_product(&parts.blas, (blas_operand){input, rows, DEPTH, false},
                         (blas_operand){matrix, DEPTH, WIDE, false}, theirs);
        for (size_t i = 0; i < COUNT_OF(ours); i++)
            assert_near(ours[i], i < (size_t)rows * WIDE ? theirs[i] + bias[i % WIDE] : 0, 1e-5);
    }
    weights_free(&parts.weights);
}

static bool multiply_often(void *context, size_t index) {
    enum { SIDE = 8, TIMES = 50000 };
    float same[SIDE * SIDE], product[SIDE * SIDE] = {0}, each = (float)index + 1;
    for (size_t i = 0; i < COUNT_OF(same); i++) same[i] = each;
    blas_operand square = {same, SIDE, SIDE, false};
    for (size_t i = 0; i < TIMES; i++) blas_add_product(context, square, square, product);
    return product[SIDE + 1] == TIMES * SIDE * each * each;
}

TEST(products_on_two_threads_keep_apart) {
    nn_blas blas;
    takt_error error;
    assert_ok(blas_load(&blas, &error), error);
    assert_true(parallel_for(
        &(parallel_loop){.count = 2, .jobs = 2, .context = &blas, .work = multiply_often}));
}

TEST(every_gradient_agrees_with_finite_differences) {
    network *const networks[] = {linear,  gather, join,      lstm,  sums,
                                 rectify, pool,   normalize, attend};
    for (size_t i = 0; i < COUNT_OF(networks); i++) check_gradients(networks[i]);
}

static double sigmoid(double x) {
    return 1 / (1 + exp(-x));
}

/* One step of one layer, from the textbook's equations. */
static void lstm_step(const lstm_stack *stack, unsigned layer, const double *input, double *state,
                      double *cell) {
    const linear_layer *inputs = &stack->inputs[layer];
    double gates[4][HIDDEN];
    for (uint32_t k = 0; k < 4 * HIDDEN; k++) {
        double sum = parameter_row(inputs->bias, 0)[k];
        for (uint32_t i = 0; i < inputs->matrix.rows; i++)
            sum += input[i] * parameter_row(inputs->matrix, i)[k];
        for (uint32_t i = 0; i < HIDDEN; i++)
            sum += state[i] * parameter_row(stack->recurrences[layer], i)[k];
        gates[k / HIDDEN][k % HIDDEN] = sum;
    }
    for (size_t k = 0; k < HIDDEN; k++) {
        cell[k] = sigmoid(gates[1][k]) * cell[k] + sigmoid(gates[0][k]) * tanh(gates[3][k]);
        state[k] = sigmoid(gates[2][k]) * tanh(cell[k]);
    }
}

TEST(packed_sequences_give_what_each_gives_alone) {
    static const uint32_t ends[] = {3, 4, 9, 12};
    fixture parts;
    fixture_init(&parts, 7);
    nn_tape tape = {0};
    tape_start(&tape, &parts.blas, NULL);
    nn_tensor output = lstm(&tape, &parts);
    for (uint32_t sequence = 0, row = 0; sequence < COUNT_OF(ends); sequence++) {
        double states[2][HIDDEN] = {0}, cells[2][HIDDEN] = {0}, input[COLUMNS];
        for (; row < ends[sequence]; row++) {
            for (size_t i = 0; i < COLUMNS; i++) input[i] = parameter_row(parts.input, row)[i];
            lstm_step(&parts.lstm, 0, input, states[0], cells[0]);
            lstm_step(&parts.lstm, 1, states[0], states[1], cells[1]);
        }
        for (size_t k = 0; k < HIDDEN; k++)
            assert_near(values_row(output, sequence)[k], states[1][k], 0.0005);
    }
    tape_free(&tape);
    weights_free(&parts.weights);
}

/* The first output is to be twice the first input, plus one. */
static double line_loss(const void *context, size_t shard, nn_tape *tape) {
    const fixture *parts = context;
    nn_tensor input = tape_tensor(tape, ROWS, COLUMNS, false);
    uint64_t random = shard + 1;
    for (size_t i = 0; i < (size_t)ROWS * COLUMNS; i++)
        input.values[i] = (float)(2 * random_fraction(&random) - 1);
    nn_tensor output = nn_linear(tape, &parts->linear, input);
    double loss = 0;
    for (uint32_t row = 0; row < ROWS; row++) {
        float miss = values_row(output, row)[0] - (2 * values_row(input, row)[0] + 1);
        gradient_row(output, row)[0] = miss;
        loss += miss * miss / 2;
    }
    return loss;
}

static void fit_line(fixture *parts, unsigned jobs, uint64_t steps) {
    nn_trainer trainer;
    fixture_init(parts, 1);
    assert_true(trainer_init(&trainer, &parts->blas, &parts->weights, jobs));
    for (uint64_t step = 0; step < steps; step++) {
        double loss;
        assert_true(trainer_batch(&trainer, line_loss, parts, 5, &loss));
        assert_true(trainer_step(&trainer, 0.1F * rate_at(step, steps), 100));
    }
    trainer.gradient[0] = NAN;
    assert_false(trainer_step(&trainer, 1, 1));
    trainer_free(&trainer);
}

TEST(adam_finds_a_line_and_threads_change_nothing) {
    fixture alone, shared;
    fit_line(&alone, 1, 300);
    fit_line(&shared, 3, 300);
    assert_near(parameter_row(alone.linear.matrix, 0)[0], 2, 0.01);
    assert_near(parameter_row(alone.linear.matrix, 1)[0], 0, 0.01);
    assert_near(parameter_row(alone.linear.bias, 0)[0], 1, 0.01);
    assert_memory_equal(alone.weights.values.items, shared.weights.values.items,
                        alone.weights.values.count * sizeof(float));
    weights_free(&alone.weights);
    weights_free(&shared.weights);
}

TEST(a_checkpoint_loads_only_whole_and_for_its_own_work) {
    char first[] = "first", second[] = "second";
    checkpoint_part parts[] = {{first, sizeof first}, {NULL, 0}, {second, sizeof second}};
    checkpoint saved = {scratch_path("work.checkpoint"), 42, parts, COUNT_OF(parts)}, other = saved;
    takt_error error;
    assert_int_equal(checkpoint_load(&saved, &error), CHECKPOINT_ABSENT);
    assert_ok(checkpoint_save(&saved, &error), error);
    second[0] = 'X';
    other.identity++;
    assert_int_equal(checkpoint_load(&other, &error), CHECKPOINT_OF_OTHER_WORK);
    assert_string_equal(second, "Xecond");
    assert_int_equal(checkpoint_load(&saved, &error), CHECKPOINT_LOADED);
    assert_string_equal(second, "second");

    size_t size;
    char *bytes = file_contents(saved.path, &size);
    bytes[size - 3] ^= 1;
    for (size_t kept = 0; kept <= size; kept++) {
        write_scratch_file("work.checkpoint", bytes, kept, 0644);
        assert_int_equal(checkpoint_load(&saved, &error), CHECKPOINT_UNREADABLE);
        assert_string_equal(second, "second");
    }
    assert_contains(error.message, "work.checkpoint is cut or damaged");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_gradient_agrees_with_finite_differences),
        cmocka_unit_test(attention_weighs_values_by_the_softmax_of_their_keys),
        cmocka_unit_test(the_small_kernel_agrees_with_the_library),
        cmocka_unit_test(products_on_two_threads_keep_apart),
        cmocka_unit_test(packed_sequences_give_what_each_gives_alone),
        cmocka_unit_test(adam_finds_a_line_and_threads_change_nothing),
        cmocka_unit_test(a_checkpoint_loads_only_whole_and_for_its_own_work)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
