#include "methods/learn/graph/costs.h"

#include "methods/learn/graph/describe.h"

typedef enum {
    SCALED,  /* the guess times e to the output */
    SHIFTED, /* the guess plus the output's sinh, which is fine near 0 and reaches far */
    SHARE    /* the guess plus the output, of which cost_share takes the part from 0 to 1 */
} cost_kind;

/* A share's guess is past its bound, so that noise in the weights leaves it exactly there. */
static const float never = -0.1F, always = 1.2F, margin = 0.5F, largest_output = 8;

static const struct {
    cost_kind kind;
    float guess;
} usual[COSTS] = {[COST_UOPS] = {SCALED, 1},
                  [COST_FETCH_PACE] = {SCALED, 1},
                  [COST_FETCH_DELAY] = {SHIFTED, 0},
                  [COST_GROUP_SHARE] = {SHARE, 0.8F},
                  [COST_REDIRECT_SHARE] = {SHARE, never},
                  [COST_REDIRECT_DELAY] = {SHIFTED, 3},
                  [COST_SQUASH_SHARE] = {SHARE, 0.1F},
                  [COST_SQUASH_DELAY] = {SHIFTED, 3},
                  [COST_FRONT_SIZE] = {SCALED, 1},
                  [COST_FRONT_DELAY] = {SHIFTED, 0},
                  [COST_DISPATCH_PACE] = {SCALED, 1},
                  [COST_ROB_SIZE] = {SCALED, 1},
                  [COST_ROB_DELAY] = {SHIFTED, 2},
                  [COST_MEMORY_SLOTS] = {SCALED, 1},
                  [COST_MEMORY_QUEUE_DELAY] = {SHIFTED, 2},
                  [COST_DRAIN_SHARE] = {SHARE, never},
                  [COST_DRAIN_DELAY] = {SHIFTED, 2},
                  [COST_STEP_DELAY] = {SHIFTED, 0.5F},
                  [COST_LOAD_DELAY] = {SCALED, 1},
                  [COST_TEMPORARY_SHARE] = {SHARE, 0.9F},
                  [COST_TEMPORARY_DELAY] = {SHIFTED, 0},
                  [COST_WRITES_TEMPORARY] = {SHARE, never},
                  [COST_FORWARD_SHARE] = {SHARE, always},
                  [COST_FORWARD_DELAY] = {SHIFTED, 2},
                  [COST_PARTNER_SHARE] = {SHARE, 0.3F},
                  [COST_PARTNER_DELAY] = {SHIFTED, 2},
                  [COST_FILL_SHARE] = {SHARE, always},
                  [COST_FILL_DELAY] = {SHIFTED, 0},
                  [COST_DRAM_SHARE] = {SHARE, 0.3F},
                  [COST_DRAM_DELAY] = {SHIFTED, 4},
                  [COST_OWN_DELAY] = {SHIFTED, 0},
                  [COST_USE_DELAY] = {SHIFTED, 0},
                  [COST_ADDRESS_DELAY] = {SHIFTED, 1},
                  [COST_SOURCE_DELAY] = {SHIFTED, 0},
                  [COST_OLD_RESULT_SHARE] = {SHARE, never},
                  [COST_OLD_RESULT_DELAY] = {SHIFTED, 0},
                  [COST_OLD_FLAGS_SHARE] = {SHARE, never},
                  [COST_OLD_FLAGS_DELAY] = {SHIFTED, 0},
                  [COST_DIVIDER_SHARE] = {SHARE, 0.5F},
                  [COST_DIVIDER_DELAY] = {SHIFTED, 4},
                  [COST_RETIRE_DELAY] = {SHIFTED, 2},
                  [COST_RETIRE_PACE] = {SCALED, 1},
                  [COST_WRITE_DELAY] = {SCALED, 1},
                  [COST_WRITE_SPACING] = {SCALED, 0.5F},
                  [COST_ELEMENT] = {SCALED, 1},
                  [COST_CACHE_LINE] = {SCALED, 0.5F},
                  [COST_DRAM_LINE] = {SCALED, 0.5F}};

bool cost_is_share(graph_cost which) {
    return usual[which].kind == SHARE;
}

/* The inverse of lane_code, for a count. */
static float count_of(int8_t code) {
    const int steps = 10;
    return ldexpf(1 + (float)(code % steps) / steps, code / steps) - 1;
}

static float latency_at(const core_sizes *sizes, int8_t level) {
    return sizes->latencies[lane_least(level / FEATURE_ONE, DEPTH_DRAM)];
}

static void guess(const lane_record *record, const core_sizes *sizes, float guesses[COSTS]) {
    const float fewest_uops = 0.25F; /* of a branch that is fused */
    const int8_t *known = record->known;
    for (size_t i = 0; i < COSTS; i++) guesses[i] = usual[i].guess;
    guesses[COST_UOPS] = fmaxf(count_of(known[FEATURE_UOPS]), fewest_uops);
    guesses[COST_FETCH_DELAY] = latency_at(sizes, known[FEATURE_FETCH_LEVEL]) - sizes->latencies[0];
    guesses[COST_FRONT_DELAY] = sizes->depth;
    if (known[FEATURE_MISPREDICTED] || known[FEATURE_BTB_MISS]) guesses[COST_REDIRECT_SHARE] = 0.8F;
    if (known[FEATURE_FENCE] || known[FEATURE_SERIALIZING]) guesses[COST_DRAIN_SHARE] = always;
    if (known[FEATURE_READS_RESULT]) guesses[COST_OLD_RESULT_SHARE] = always;
    if (known[FEATURE_LOADS] || known[FEATURE_IMMEDIATE])
        guesses[COST_WRITES_TEMPORARY] = loads_narrowly(record) ? always : 0.5F;
    float latency = count_of(known[FEATURE_LATENCY]);
    guesses[COST_OWN_DELAY] = guesses[COST_USE_DELAY] = guesses[COST_SOURCE_DELAY] = latency;
    guesses[COST_OLD_RESULT_DELAY] = guesses[COST_OLD_FLAGS_DELAY] = latency;
    guesses[COST_LOAD_DELAY] *= latency_at(sizes, known[FEATURE_LOAD_LEVEL]);
    guesses[COST_WRITE_DELAY] *= latency_at(sizes, known[FEATURE_STORE_LEVEL]);
    guesses[COST_WRITE_SPACING] *= latency_at(sizes, known[FEATURE_STORE_LEVEL]);
    guesses[COST_CACHE_LINE] *= sizes->latencies[1];
    guesses[COST_DRAM_LINE] *= sizes->latencies[DEPTH_DRAM];
}

/* NaN gives the low bound. */
static float held_between(float value, float low, float high) {
    return value > high ? high : value > low ? value : low;
}

void costs_decode(const lane_record *record, const core_sizes *sizes, const float *outputs,
                  float costs[COSTS]) {
    guess(record, sizes, costs);
    for (size_t i = 0; i < COSTS; i++) {
        float output = held_between(outputs[i], -largest_output, largest_output);
        if (cost_is_share(i)) {
            costs[i] = held_between(costs[i] + output, -margin, 1 + margin);
            continue;
        }
        float power = expf(output);
        costs[i] = usual[i].kind == SCALED ? costs[i] * power : costs[i] + (power - 1 / power) / 2;
    }
}

/* A share that is past its bound keeps its gradient for a margin further. If it only felt the pull
 * back, noise would keep it just inside. */
void costs_backward(const float *outputs, const float costs[COSTS], const float *by_costs,
                    float *by_outputs) {
    for (size_t i = 0; i < COSTS; i++) {
        float slope = by_costs[i],
              output = held_between(outputs[i], -largest_output, largest_output);
        bool is_share = cost_is_share(i);
        bool is_lowest = is_share ? costs[i] <= -margin : output <= -largest_output;
        bool is_highest = is_share ? costs[i] >= 1 + margin : output >= largest_output;
        if (slope == 0 || (slope > 0 ? is_lowest : is_highest)) continue;
        by_outputs[i] +=
            is_share ? slope : slope * (usual[i].kind == SCALED ? costs[i] : coshf(output));
    }
}

float costs_alone(const lane_record *record, const core_sizes *sizes, const float costs[COSTS]) {
    float cycles = costs[COST_UOPS] * costs[COST_FETCH_PACE] / sizes->fetch_width +
                   costs[COST_FETCH_DELAY] + record->elements * costs[COST_ELEMENT];
    cycles += cost_share(costs[COST_REDIRECT_SHARE]) * (costs[COST_REDIRECT_DELAY] + sizes->depth);
    if (record->known[FEATURE_STORES]) cycles += costs[COST_WRITE_DELAY];
    return cycles + (record->known[FEATURE_LOADS] ? costs[COST_LOAD_DELAY] + costs[COST_USE_DELAY]
                                                  : costs[COST_OWN_DELAY]);
}
