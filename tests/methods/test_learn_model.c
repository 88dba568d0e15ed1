/* The parts of a learned model: the queues by hand, the loss by finite differences, and the quick
 * paths against the plain one. */
#include <string.h>

#include "base/random.h"
#include "methods/learn/batch.h"
#include "methods/learn/loss.h"
#include "methods/learn/rollout.h"
#include "support/test.h"

enum { LENGTH = 120, LANES = 5 };

static const char *const families[] = {"small", "fc2", "fc3", "c1", "c3", "rb7", "lstm2", "tx6"};

TEST(the_queues_hold_what_is_in_flight) {
    /* Fetch, execution and store latencies. The second is a store, which retires at 6 and is
     * written at 21. */
    static const float latencies[][ANSWERS] = {
        {1, 5, 0}, {0, 2, 20}, {1, 9, 0}, {6, 1, 0}, {20, 1, 0}};
    static const unsigned retired[] = {6, 6, 11, 11, 29}, in_processor[] = {1, 2, 3, 2, 1};
    static const unsigned in_flight[] = {1, 2, 3, 3, 1};
    lane_layout layout = {.head = HEAD_REGRESSION, .window = 8};
    lane_record records[6] = {[2] = {.stores = 1, .address = 0x1000}, [5] = {.address = 0x1008}};
    lane_times times[6] = {0};
    for (uint32_t i = 0; i < COUNT_OF(latencies); i++) {
        lane_advance(&layout, times, i + 1, records[i + 1].stores, latencies[i]);
        assert_int_equal(times[i + 1].retired, retired[i] * LANE_TICKS);
        assert_int_equal(times[i + 1].in_processor, in_processor[i]);
        assert_int_equal(times[i + 1].in_flight, in_flight[i]);
    }
    uint16_t backs[8];
    int8_t dynamic[8][SLOT_FEATURES];
    lane_look(&layout, records, times, 5, backs, dynamic[0]);
    static const uint16_t wanted[] = {EMPTY_SLOT, 3, 2, 1, 0};
    assert_memory_equal(backs + 3, wanted, sizeof wanted);
    /* The store has been in for 7 cycles, and 1 + 7 is three doublings. It shares a line. */
    assert_int_equal(dynamic[4][0], 30);
    assert_int_equal(dynamic[4][4], 0);
    assert_int_equal(dynamic[4][5], FEATURE_ONE);
}

static sub_trace *random_trace(uint64_t seed, uint32_t length) {
    sub_trace *trace = sub_trace_create(NULL, length, true);
    assert_non_null(trace);
    for (; trace->end < trace->capacity; trace->end++) {
        /* A loop of seven, so that contexts recur. */
        uint64_t random = seed * 7 + trace->end % 7;
        lane_record *record = &trace->records[trace->end];
        *record = (lane_record){.hash = random + 1};
        for (size_t k = 0; k < KNOWN_FEATURES; k++)
            record->known[k] = (int8_t)random_below(&random, 40);
        for (size_t k = 0; k < LINKS; k++) record->links[k] = random_below(&random, 9);
        for (size_t k = 0; k < RECORD_TOKENS; k++) record->tokens[k] = random_below(&random, 2);
        record->stores = random_below(&random, 2);
        record->address = 32 * random_below(&random, 4);
        record->engine_gap = (float)random_below(&random, 3);
        record->elements = (float)random_below(&random, 2);
        const float taught[ANSWERS] = {record->engine_gap, 4, 9, 2};
        lane_advance(&(lane_layout){.head = HEAD_GAP}, trace->taught, trace->end, record->stores,
                     taught);
    }
    return trace;
}

static takt_model *random_model(const char *family) {
    takt_error error;
    bool is_small = strcmp(family, "small") == 0;
    network_design design = {family, is_small ? NULL : "regression", 16, is_small ? 0 : 8};
    takt_model *model = model_create(&design, NULL, &error);
    assert_ok(model && vocabulary_add(&model->tokens, "one") && model_build(model, 1, &error),
              error);
    uint64_t random = 2;
    for (size_t i = 0; i < model->network.weights.values.count; i++)
        model->network.weights.values.items[i] += 0.1F * (float)(random_fraction(&random) - 0.5);
    /* Long enough in the processor to fill the window. */
    parameter_row(model->network.steps[model->network.step_count - 1].linear.bias, 0)[1] = 2;
    return model;
}

/* Each step from the times that are there, with no cache of any kind. */
static void assert_each_step_follows(const takt_model *model, const sub_trace *trace) {
    nn_tape tape = {0};
    for (uint32_t at = 1; at < trace->end; at++) {
        lane_view view;
        float answers[ANSWERS];
        tape_start(&tape, &model->blas, NULL);
        model_batch batch = batch_start(model, &tape, 1);
        view_take(&view, &model->layout, trace, trace->times, at);
        batch_add(&batch, &view);
        lane_decode(model->layout.head, view.record, batch_run(&batch, &tape).values, answers);
        lane_times pair[2] = {trace->times[at - 1]};
        lane_advance(&model->layout, pair, 1, view.record->stores, answers);
        assert_near(trace->times[at].fetched, pair[1].fetched, 1.5);
        assert_near(trace->times[at].retired, pair[1].retired, 2.5);
        assert_near(trace->times[at].written, pair[1].written, 2.5);
    }
    assert_true(sub_trace_cycles(trace, trace->times) > 10);
    tape_free(&tape);
}

static void check_family(const char *family, bool on_device) {
    takt_error error;
    takt_model *model = random_model(family);
    sub_trace *traces[LANES];
    for (uint32_t i = 0; i < LANES; i++) traces[i] = random_trace(i / 2, LENGTH - 9 * i);
    size_t lanes;
    rollout_device *device = on_device ? rollout_device_open(model, LENGTH, &lanes, &error) : NULL;
    if (on_device)
        assert_ok(device && rollout_on_device(device, traces, LANES, &error) != SIZE_MAX, error);
    else
        assert_between(rollout_on_cpu(model, traces, LANES), 7, LANES * LENGTH - 90);
    for (size_t i = 0; i < LANES; i++) {
        assert_each_step_follows(model, traces[i]);
        sub_trace_free(traces[i]);
    }
    rollout_device_close(device);
    takt_model_free(model);
}

TEST(cached_first_layers_and_contexts_change_no_answer) {
    for (size_t i = 0; i < COUNT_OF(families); i++) check_family(families[i], false);
}

TEST(an_opencl_device_agrees_with_the_processor) {
#ifdef __SANITIZE_ADDRESS__
    skip(); /* PoCL's compiler keeps its memory, which the sanitizer takes for leaks */
#endif
    static const char *const every_step[] = {"small", "rb7", "lstm2", "tx6"};
    for (size_t i = 0; i < COUNT_OF(every_step); i++) check_family(every_step[i], true);
}

TEST(the_loss_is_least_at_the_teachers_answers_and_slopes_towards_them) {
    enum { OUTPUTS = 48, RUN = 4 };
    const float step = 0.01F;
    sub_trace *trace = random_trace(3, 20);
    for (uint32_t head = HEAD_GAP; head <= HEAD_HYBRID; head++) {
        uint32_t rows = head == HEAD_GAP ? RUN : 1;
        uint64_t random = head;
        float values[RUN * OUTPUTS], slopes[RUN * OUTPUTS] = {0}, unused[RUN * OUTPUTS];
        const float wanted[ANSWERS] = {3, 5, 12, 0};
        for (size_t i = 0; i < COUNT_OF(values); i++)
            values[i] = (float)random_fraction(&random) - 1;
        run_loss(head, true, trace, 5, wanted, (nn_tensor){values, slopes, rows, OUTPUTS});
        for (size_t i = 0; i < (size_t)rows * OUTPUTS; i++) {
            nn_tensor moved = {values, unused, rows, OUTPUTS};
            float middle = values[i];
            values[i] = middle + step;
            double above = run_loss(head, true, trace, 5, wanted, moved);
            values[i] = middle - step;
            double slope = (above - run_loss(head, true, trace, 5, wanted, moved)) / (2 * step);
            values[i] = middle;
            assert_near(slopes[i], slope, 0.002 + 0.01 * fabs(slope));
        }
    }
    float right[OUTPUTS] = {logf(3), logf(5), logf(12)}, slopes[OUTPUTS] = {0};
    assert_near(run_loss(HEAD_REGRESSION, false, trace, 5, (float[]){3, 5, 12, 0},
                         (nn_tensor){right, slopes, 1, OUTPUTS}),
                0, 1e-5);
    sub_trace_free(trace);
}

TEST(a_hybrid_head_goes_by_its_class_below_nine_cycles) {
    float outputs[ANSWERS + LATENCIES * CLASSES] = {logf(50), logf(50), logf(2)}, answers[ANSWERS];
    outputs[ANSWERS + 3] = outputs[ANSWERS + 2 * CLASSES - 1] = outputs[ANSWERS + 3 * CLASSES - 1] =
        1;
    lane_decode(HEAD_HYBRID, &(lane_record){0}, outputs, answers);
    assert_near(answers[FETCH], 3, 0);
    assert_near(answers[EXECUTION], 50, 0.001);
    assert_near(answers[STORE], 9, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_queues_hold_what_is_in_flight),
        cmocka_unit_test(cached_first_layers_and_contexts_change_no_answer),
        cmocka_unit_test(an_opencl_device_agrees_with_the_processor),
        cmocka_unit_test(the_loss_is_least_at_the_teachers_answers_and_slopes_towards_them),
        cmocka_unit_test(a_hybrid_head_goes_by_its_class_below_nine_cycles)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
