/* The family `graph`: its schedule by hand, its gradient by finite differences, and its device. */
#include <string.h>

#include "base/random.h"
#include "methods/learn/graph/schedule.h"
#include "methods/learn/rollout.h"
#include "support/test.h"

enum { LENGTH = 300, ROWS = 7 };

static const core_sizes sizes = {3, 8, 8, 12, 4, 3, 5, {4, 20, 40, 100}};
static const float no_outputs[COSTS];

static lane_record one_uop(void) {
    return (lane_record){.known = {[FEATURE_UOPS] = 10, [FEATURE_LATENCY] = 10}};
}

/* The cycles of one round of a loop, in its steady state, with the costs of an untrained model. */
static double round_cycles(const lane_record *body, uint32_t count, graph_cost changed,
                           float value) {
    static lane_record records[LENGTH];
    uint32_t rows[LENGTH];
    float costs[ROWS][COSTS];
    for (uint32_t i = 0; i < LENGTH; i++) records[i] = body[rows[i] = i % count];
    for (uint32_t i = 0; i < count; i++) {
        costs_decode(&body[i], &sizes, no_outputs, costs[i]);
        costs[i][changed] = value;
    }
    schedule made = {0};
    assert_true(schedule_run(&made, &(stretch){records, rows, LENGTH, count, costs[0], &sizes}));
    const uint32_t span = 168; /* which each count divides */
    const instruction_moments *last = &made.moments.items[LENGTH];
    double cycles = (last->retired.value - (last - span)->retired.value) * count / span;
    schedule_free(&made);
    return cycles;
}

TEST(the_schedule_follows_the_narrowest_bound) {
    lane_record body[ROWS] = {one_uop(), one_uop(), one_uop(), one_uop()};
    assert_near(round_cycles(body, 4, COST_ROB_SIZE, 9), 4.0 / 3, 1e-4);
    /* Each holds one of the ROB's 12 entries for 5 cycles. */
    assert_near(round_cycles(body, 4, COST_ROB_SIZE, 1), 4 * 5.0 / 12, 1e-4);
    /* A taken branch ends the second cycle's group after one uop. */
    body[0].known[FEATURE_TAKEN] = FEATURE_ONE;
    assert_near(round_cycles(body, 4, COST_GROUP_SHARE, 1), 2, 1e-4);
    body[1].links[EDGE_SOURCES] = 4 * STAGES + STAGE_COMPLETED;
    assert_near(round_cycles(body, 4, COST_SOURCE_DELAY, 7), 7, 1e-4);

    /* A miss holds its entry of the load queue for the load's 100 cycles, 1 to complete, 2 to
     * retire and 2 to hand it on. There are four entries. */
    body[0] = one_uop();
    body[0].known[FEATURE_LOADS] = body[0].known[FEATURE_ACCESS_SIZE] = FEATURE_ONE;
    body[0].known[FEATURE_LOAD_LEVEL] = DEPTH_DRAM * FEATURE_ONE;
    assert_near(round_cycles(body, 1, COST_UOPS, 1), 105.0 / 4, 1e-3);
    /* With 6 uops each, the ROB holds only two. */
    assert_near(round_cycles(body, 1, COST_UOPS, 6), 105.0 / 2, 1e-3);

    body[0] = one_uop();
    body[0].stores = 1;
    assert_near(round_cycles(body, 1, COST_WRITE_SPACING, 9), 9, 1e-4);
}

static sub_trace *random_trace(uint64_t seed) {
    sub_trace *trace = sub_trace_create(NULL, LENGTH, true);
    assert_non_null(trace);
    trace->sizes = sizes;
    for (; trace->end < trace->capacity; trace->end++) {
        uint32_t row = random_below(&seed, ROWS);
        uint64_t same = row;
        lane_record *record = &trace->records[trace->end];
        *record = (lane_record){.hash = row, .stores = row % 3 == 0, .elements = row == 1 ? 3 : 0};
        for (size_t k = REGISTER_FEATURES; k < GRAPH_FEATURES_END; k++)
            record->known[k] = (int8_t)(random_below(&same, 3) ? 0 : FEATURE_ONE);
        for (size_t k = 0; k < RECORD_LINKS; k++)
            record->links[k] =
                random_below(&seed, 3) ? 0 : STAGES + random_below(&seed, 12 * STAGES);
    }
    return trace;
}

typedef struct {
    float outputs[ROWS][COSTS], costs[ROWS][COSTS];
    uint32_t rows[LENGTH];
    schedule made;
} example;

static double last_retirement(example *self, const sub_trace *trace, bool for_training) {
    for (uint32_t i = 0; i < LENGTH; i++) {
        const lane_record *record = &trace->records[i + 1];
        self->rows[i] = record->hash;
        costs_decode(record, &sizes, self->outputs[record->hash], self->costs[record->hash]);
    }
    stretch timed = {trace->records + 1, self->rows, LENGTH, ROWS, self->costs[0], &sizes};
    assert_true((for_training ? schedule_run_for_training : schedule_run)(&self->made, &timed));
    return self->made.moments.items[LENGTH].retired.value;
}

/* The time is piecewise smooth, so at a kink the gradient may be either side's. A share that is
 * past its bound has a gradient on purpose, and is left out. */
TEST(the_gradient_agrees_with_finite_differences) {
    const float step = 0.0005F;
    static example self;
    unsigned compared = 0, off = 0;
    for (uint64_t seed = 0; seed < 3; seed++) {
        uint64_t random = seed;
        sub_trace *trace = random_trace(seed);
        float *outputs = &self.outputs[0][0], slopes[ROWS * COSTS] = {0}, costs[ROWS * COSTS];
        for (size_t i = 0; i < COUNT_OF(slopes); i++)
            outputs[i] = (float)random_fraction(&random) - 0.4F;
        double middle = last_retirement(&self, trace, true);
        memcpy(costs, self.costs, sizeof costs);
        schedule_blame(&self.made, self.made.moments.items[LENGTH].retired, 1);
        const float *by_costs = schedule_backward(&self.made);
        for (size_t i = 0; i < COUNT_OF(slopes); i += COSTS)
            costs_backward(outputs + i, costs + i, by_costs + i, slopes + i);
        assert_near(last_retirement(&self, trace, false), middle, 0.001);
        for (size_t i = 0; i < COUNT_OF(slopes); i++) {
            if (cost_is_share(i % COSTS) && cost_share(costs[i]) != costs[i]) continue;
            outputs[i] += step;
            double difference = (last_retirement(&self, trace, false) - middle) / step;
            outputs[i] -= step;
            compared += difference != 0;
            off += fabs(difference - slopes[i]) > 0.05 * fabs(difference) + 0.5;
        }
        sub_trace_free(trace);
    }
    schedule_free(&self.made);
    assert_between(compared, 150, 3 * ROWS * COSTS);
    assert_between(off, 0, compared / 50.0);
}

TEST(an_opencl_device_gives_the_same_times) {
#ifdef __SANITIZE_ADDRESS__
    skip(); /* PoCL's compiler keeps its memory, which the sanitizer takes for leaks */
#endif
    takt_error error;
    size_t lanes;
    takt_model *model = model_create(&(network_design){.family = "graph"}, NULL, &error);
    assert_ok(model && model_build(model, 1, &error), error);
    sub_trace *trace = random_trace(1);
    assert_int_equal(rollout_on_cpu(model, &trace, 1), ROWS);
    double cycles = sub_trace_cycles(trace, trace->times);
    memset(trace->times, 0, trace->end * sizeof *trace->times);
    rollout_device *device = rollout_device_open(model, LENGTH, &lanes, &error);
    assert_ok(device && rollout_on_device(device, &trace, 1, &error) == ROWS, error);
    assert_near(sub_trace_cycles(trace, trace->times), cycles, cycles / 10000);
    rollout_device_close(device);
    sub_trace_free(trace);
    takt_model_free(model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_schedule_follows_the_narrowest_bound),
        cmocka_unit_test(the_gradient_agrees_with_finite_differences),
        cmocka_unit_test(an_opencl_device_gives_the_same_times)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
