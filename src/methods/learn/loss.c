#include "methods/learn/loss.h"

static const float tiny = 1e-9F;

/* Like the Poisson deviance, this loss is least when the prediction is the mean. So a run's cycles
 * add up correctly even where single instructions cannot be told apart. Above `scale` cycles it
 * becomes a relative error, as the negative binomial deviance does.
 *
 * `slope` is the derivative by the prediction's logarithm. It is clipped, so that one long stall
 * which no feature announced cannot dominate a step. */
static float deviance(float predicted, float wanted, float scale, float *slope) {
    const float steepest = 16;
    *slope = fmaxf((predicted - wanted) / (1 + predicted / scale), -steepest * scale);
    return wanted * logf((wanted + tiny) / (predicted + tiny)) -
           (wanted + scale) * logf((wanted + scale) / (predicted + scale));
}

static float cross_entropy(const float *scores, float wanted, float *gradient) {
    size_t right = min_u64(lroundf(wanted), CLASSES - 1);
    float highest = scores[0], sum = 0;
    for (size_t k = 1; k < CLASSES; k++) highest = fmaxf(highest, scores[k]);
    for (size_t k = 0; k < CLASSES; k++) sum += gradient[k] = expf(scores[k] - highest);
    for (size_t k = 0; k < CLASSES; k++) gradient[k] = gradient[k] / sum - (float)(k == right);
    return logf(sum) + highest - scores[right];
}

/* The loss of the answers that do not advance the clock. They only shape later contexts, so they
 * have a lower weight. */
static float side_loss(uint32_t head, bool stores, const float *outputs, const float *wanted,
                       float *gradient) {
    const float scale = 2, weight = 0.2F;
    size_t last = head == HEAD_GAP ? WRITE_WAIT : STORE;
    float loss = 0;
    for (size_t i = 1; i < last + stores; i++) {
        loss += weight * deviance(lane_exp(outputs[i]), wanted[i], scale, &gradient[i]);
        gradient[i] *= weight;
    }
    for (size_t i = 0; head == HEAD_HYBRID && i < LATENCIES; i++)
        loss += cross_entropy(outputs + ANSWERS + i * CLASSES, wanted[i],
                              gradient + ANSWERS + i * CLASSES);
    return loss;
}

/* Returns how far the clock advances, which is a sum of exponentials. Each term is its own
 * derivative, so it is stored in `gradient` for the caller to scale. */
static float clock_terms(uint32_t head, const lane_record *record, const float *outputs,
                         float *gradient) {
    gradient[GAP] = lane_exp(outputs[GAP]);
    if (head != HEAD_GAP) return gradient[GAP];
    gradient[OF_ENGINE_GAP] = lane_exp(outputs[OF_ENGINE_GAP]) * record->engine_gap;
    gradient[OF_ELEMENTS] = lane_exp(outputs[OF_ELEMENTS]) * record->elements;
    return gradient[GAP] + gradient[OF_ENGINE_GAP] + gradient[OF_ELEMENTS];
}

float run_loss(uint32_t head, bool sees_engine, const sub_trace *trace, uint32_t at,
               const float *wanted, nn_tensor outputs) {
    const float clock_scale = 32, pull = 0.1F;
    const lane_record *records = trace->records + at;
    float clock = 0, slope, loss = 0;
    for (uint32_t i = 0; i < outputs.rows; i++) {
        float own[ANSWERS];
        if (outputs.rows > 1) sub_trace_answers(trace, trace->taught, at + i, head, own);
        loss += side_loss(head, records[i].stores, values_row(outputs, i),
                          outputs.rows > 1 ? own : wanted, gradient_row(outputs, i));
        clock += clock_terms(head, &records[i], values_row(outputs, i), gradient_row(outputs, i));
    }
    loss += deviance(clock, wanted[0], clock_scale * sqrtf((float)outputs.rows), &slope);
    slope /= fmaxf(clock, tiny);
    for (uint32_t i = 0; i < outputs.rows; i++) {
        float *gradient = gradient_row(outputs, i);
        float own_cycles = gradient[GAP], scaling = values_row(outputs, i)[OF_ENGINE_GAP];
        gradient[GAP] *= slope;
        if (head != HEAD_GAP) continue;
        gradient[OF_ENGINE_GAP] *= slope;
        gradient[OF_ELEMENTS] *= slope;
        if (!sees_engine || outputs.rows == 1) continue;
        /* Departing from the engine has a price, so the model does it only where the data asks. */
        float held = pull * fminf(records[i].engine_gap, clock_scale);
        loss += pull * own_cycles * own_cycles / (1 + own_cycles) + held * scaling * scaling;
        gradient[GAP] += pull * own_cycles * own_cycles * (2 + own_cycles) /
                         ((1 + own_cycles) * (1 + own_cycles));
        gradient[OF_ENGINE_GAP] += 2 * held * scaling;
    }
    return loss;
}
