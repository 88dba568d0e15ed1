/* Trains the family `graph`. A stretch is timed from start to end by the model itself, so the loss
 * sees its mistakes add up as they will in use. */
#include <stdlib.h>

#include "base/random.h"
#include "methods/learn/graph/cost_table.h"
#include "methods/learn/graph/graph.h"

enum { WARM_UP = 128, LONG_STRING = 64, DRAWS_A_FILE = 64 };

/* A file is drawn in proportion to the square root of its length, so that a long one does not
 * drown the others. */
bool stretches_gather(stretch_pool *self) {
    const sub_trace_set *set = self->from;
    bool ok = true;
    for (size_t first = 0, end = 0; first < set->traces.count; first = end) {
        while (end < set->traces.count && set->files.items[end] == set->files.items[first]) end++;
        size_t copies = (size_t)ceil(DRAWS_A_FILE / sqrt((double)(end - first)));
        for (uint32_t i = first; i < end; i++)
            for (size_t k = 0; k < copies; k++) ok = ok && array_push(&self->draws, i);
    }
    for (uint32_t i = 0; i < set->traces.count; i++)
        for (uint32_t at = set->traces.items[i]->first; at < set->traces.items[i]->end; at++)
            if (set->traces.items[i]->records[at].elements >= LONG_STRING)
                ok = ok && array_push(&self->strings, (trace_place){i, at});
    return ok;
}

void stretches_free(stretch_pool *self) {
    free(self->draws.items);
    free(self->strings.items);
}

/* Long string instructions are rare, but can take most of a program's time. */
static trace_place draw_start(const stretch_pool *self, uint64_t *random) {
    const uint32_t string_odds = 32;
    if (self->strings.count > 0 && random_below(random, string_odds) == 0) {
        trace_place string = self->strings.items[random_below(random, self->strings.count)];
        string.at -= lane_least(string.at - 1, TRAINING_STRETCH / 2);
        return string;
    }
    uint32_t trace = self->draws.items[random_below(random, self->draws.count)];
    uint32_t end = self->from->traces.items[trace]->end;
    return (trace_place){trace,
                         1 + random_below(random, end - lane_least(end - 1, TRAINING_STRETCH))};
}

/* Compares a schedule with the teacher's times, of which entry 0 is before the stretch. */
typedef struct {
    schedule *made;
    const lane_times *taught;
    double loss;
} comparison;

/* The loss is Poisson's deviance, which is least when the prediction is the mean. So cycles add up
 * correctly even where the model cannot tell on which instruction a stall lands. The slope is
 * clipped, so that one stall which no feature announced cannot dominate a step. */
static void compare_span(comparison *self, quantity from, quantity to, int32_t ticks,
                         double weight) {
    const double slack = 2, steepest = 8;
    double predicted = fmax(to.value - from.value, 0) + slack;
    double wanted = fmax((double)ticks / LANE_TICKS, 0) + slack;
    double slope = weight * fmax(1 - wanted / predicted, -steepest);
    self->loss += weight * (predicted - wanted + wanted * log(wanted / predicted));
    schedule_blame(self->made, to, slope);
    schedule_blame(self->made, from, -slope);
}

/* Short windows tell which instruction took the time, and long ones that the total is right. The
 * time that an instruction spends in the core tells the depths of the pipeline and its queues. */
static double compare(schedule *made, const stretch *timed, const lane_times *taught,
                      double share) {
    const struct {
        uint32_t length;
        double fetch_weight, retire_weight;
    } windows[] = {{3, 0.1, 0.1}, {24, 0.3, 0.5}, {TRAINING_STRETCH, 0, 1}};
    const double residence_weight = 0.01, write_weight = 0.02;
    const instruction_moments *moments = made->moments.items;
    uint32_t first = lane_least(WARM_UP, timed->count / 4), last = timed->count;
    comparison self = {made, taught, 0};
    share /= moments[last].retired.value - moments[first].retired.value + 1;
    for (size_t i = 0; i < COUNT_OF(windows); i++)
        for (uint32_t from = first, to; from < last; from = to) {
            to = lane_least(from + windows[i].length, last);
            compare_span(&self, moments[from].fetched, moments[to].fetched,
                         lane_since(taught[to].fetched, taught[from].fetched),
                         share * windows[i].fetch_weight);
            compare_span(&self, moments[from].retired, moments[to].retired,
                         lane_since(taught[to].retired, taught[from].retired),
                         share * windows[i].retire_weight);
        }
    for (uint32_t at = first + 1; at <= last; at++) {
        const instruction_moments *own = &moments[at];
        compare_span(&self, own->fetched, own->retired,
                     lane_since(taught[at].retired, taught[at].fetched), share * residence_weight);
        int32_t write_wait = lane_since(taught[at].written, taught[at].retired);
        if (timed->records[at - 1].stores && write_wait > 0)
            compare_span(&self, own->retired, own->stages[STAGE_WRITTEN], write_wait,
                         share * write_weight);
    }
    return self.loss;
}

/* Holds the outputs near 0 where the data says nothing, and the uops near the teacher's count. */
static double row_loss(const lane_record *record, const float *costs, const float *outputs,
                       float share, float *gradient) {
    const float pull = 0.0003F, uops_weight = 1;
    double loss = 0;
    for (size_t i = 0; i < COSTS; i++) {
        loss += share * pull * outputs[i] * outputs[i];
        gradient[i] += 2 * share * pull * outputs[i];
    }
    if (!record->taught_uops || record->known[FEATURE_STRING]) return loss;
    float off = logf(costs[COST_UOPS] / (float)record->taught_uops);
    gradient[COST_UOPS] += 2 * share * uops_weight * off;
    return loss + share * uops_weight * off * off;
}

double stretches_learn(const stretch_pool *self, nn_tape *tape, uint32_t count, float share,
                       uint64_t seed) {
    count /= TRAINING_STRETCH;
    stretch *stretches = tape_array(tape, stretch, count);
    const lane_times **taught = tape_array(tape, const lane_times *, count);
    if (tape->failed) return 0;
    cost_table table = {0};
    for (size_t i = 0; i < count; i++) {
        trace_place start = draw_start(self, &seed);
        const sub_trace *trace = self->from->traces.items[start.trace];
        taught[i] = trace->taught + start.at - 1;
        stretches[i] = cost_table_add(&table, tape, trace, start.at,
                                      lane_least(start.at + TRAINING_STRETCH, trace->end));
    }
    model_batch batch = cost_table_batch(&table, self->model, tape);
    for (size_t i = 0; i < batch.count; i++) hide_tokens(batch.tokens + i * RECORD_TOKENS, &seed);
    nn_tensor outputs = batch_run(&batch, tape);
    cost_table_decode(&table, tape, outputs, stretches, count);
    float *by_costs = tape_array(tape, float, (table.rows.count * COSTS));
    schedule made = {0};
    double loss = 0;
    for (size_t i = 0; i < count && !tape->failed; i++) {
        if ((tape->failed = !schedule_run_for_training(&made, &stretches[i]))) break;
        loss += compare(&made, &stretches[i], taught[i], share / (float)count);
        add_floats(by_costs, schedule_backward(&made), table.rows.count * COSTS);
    }
    for (size_t i = 0; i < table.rows.count && !tape->failed; i++) {
        const float *costs = table.costs + i * COSTS;
        costs_backward(values_row(outputs, i), costs, by_costs + i * COSTS,
                       gradient_row(outputs, i));
        loss += row_loss(table.rows.items[i].record, costs, values_row(outputs, i),
                         share / (float)table.rows.count, gradient_row(outputs, i));
    }
    schedule_free(&made);
    cost_table_free(&table);
    return loss;
}
