/* The steps of nn/network.h, but for products of matrices. Each has the same arguments, so that the
 * host has one way to start them: a work item for each row, `columns` wide, of `to`. */
#define STEP(name)                                                                                 \
    kernel void name(global float *to, global float *from, global float *other, uint offset,      \
                     uint columns, uint count)
#define ROW get_global_id(0)
#define EACH_COLUMN for (size_t k = 0, at = ROW * columns; k < columns; k++, at++)

/* `other` is the weights, and `offset` where this step's are. */
STEP(start_with_bias) { EACH_COLUMN to[at] = other[offset + k]; }

STEP(rectify) { EACH_COLUMN to[at] = fmax(to[at], 0.0f); }

STEP(embed) {
    global const uint *tokens = (global const uint *)from + ROW * count;
    for (uint i = 0; i < count; i++) EACH_COLUMN to[at] += other[offset + tokens[i] * columns + k];
}

STEP(add_positions) { EACH_COLUMN to[at] += other[offset + ROW % count * columns + k]; }

/* The mean of each `count` rows. */
STEP(add_pooled) {
    for (uint i = 0; i < count; i++)
        EACH_COLUMN to[at] += from[(ROW * count + i) * columns + k] / count;
}

STEP(last_rows) { EACH_COLUMN to[at] = from[(ROW * count + count - 1) * columns + k]; }

STEP(normalize_rows) {
    float mean = 0, variance = 0;
    EACH_COLUMN mean += from[at] / columns;
    EACH_COLUMN variance += (from[at] - mean) * (from[at] - mean) / columns;
    EACH_COLUMN to[at] = (from[at] - mean) / sqrt(variance + 1e-5f);
}

/* `count` rows are a sequence, and `offset` is the number of heads. The softmax is kept scaled by
 * the highest score so far. */
STEP(attend) {
    uint size = columns / offset;
    for (uint start = 0; start < columns; start += size) {
        global float *result = to + ROW * columns + start;
        global const float *query = from + ROW * 3 * columns + start;
        float highest = -MAXFLOAT, sum = 0;
        for (uint k = 0; k < size; k++) result[k] = 0;
        for (size_t i = 0, row = ROW - ROW % count; i < count; i++, row++) {
            global const float *key = from + (row * 3 + 1) * columns + start;
            float score = 0;
            for (uint k = 0; k < size; k++) score += query[k] * key[k] / sqrt((float)size);
            float kept = exp(fmin(highest - score, 0.0f)), share = exp(fmin(score - highest, 0.0f));
            highest = fmax(highest, score);
            sum = sum * kept + share;
            for (uint k = 0; k < size; k++) result[k] = result[k] * kept + share * key[columns + k];
        }
        for (uint k = 0; k < size; k++) result[k] /= sum;
    }
}

static float logistic(float x) { return 0.5f + 0.5f * tanh(0.5f * x); }

/* A work item for each sequence of `count` rows, at its row `offset`. `other` holds the cells. */
STEP(lstm_cell) {
    size_t row = ROW * count + offset;
    global const float *gates = from + row * 4 * columns;
    EACH_COLUMN {
        float before = offset ? logistic(gates[columns + k]) * other[at] : 0;
        other[at] = before + logistic(gates[k]) * tanh(gates[3 * columns + k]);
        to[row * columns + k] = logistic(gates[2 * columns + k]) * tanh(other[at]);
    }
}
