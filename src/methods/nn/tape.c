#include "methods/nn/tape.h"

#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

struct tape_step {
    const struct tape_step *previous;
    backward_step *step;
    const void *record;
};

static size_t aligned(size_t size) {
    return divide_up(max_u64(size, 1), ALIGNMENT) * ALIGNMENT;
}

void tape_start(nn_tape *tape, const nn_blas *blas, const nn_weights *trained) {
    arena_free(&tape->overflow);
    if (tape->used > tape->capacity) {
        size_t wanted = aligned(tape->used + tape->used / 2);
        free(tape->buffer);
        tape->buffer = aligned_alloc(ALIGNMENT, wanted);
        tape->capacity = tape->buffer ? wanted : 0;
    }
    tape->used = 0;
    tape->failed = false;
    tape->last_step = NULL;
    tape->blas = blas;
    tape->trained = trained;
    tape->gradient = trained ? tape_array(tape, float, trained->values.count) : NULL;
}

void tape_free(nn_tape *tape) {
    arena_free(&tape->overflow);
    free(tape->buffer);
    *tape = (nn_tape){0};
}

void *tape_alloc(nn_tape *tape, size_t size) {
    size_t start = tape->used;
    tape->used += aligned(size);
    if (tape->buffer && tape->used <= tape->capacity) return memset(tape->buffer + start, 0, size);
    char *spare = arena_alloc(&tape->overflow, size + ALIGNMENT);
    tape->failed |= !spare;
    return spare ? spare + -(uintptr_t)spare % ALIGNMENT : NULL;
}

nn_tensor tape_tensor(nn_tape *tape, uint32_t rows, uint32_t columns, bool has_gradient) {
    size_t count = (size_t)rows * columns;
    float *values = tape_array(tape, float, count);
    return (nn_tensor){values, has_gradient ? tape_array(tape, float, count) : NULL, rows, columns};
}

nn_tensor tape_parameter(const nn_tape *tape, nn_parameter parameter) {
    bool is_trained = parameter.weights == tape->trained && tape->gradient;
    return (nn_tensor){parameter_row(parameter, 0),
                       is_trained ? tape->gradient + parameter.first : NULL, parameter.rows,
                       parameter.columns};
}

void tape_record(nn_tape *tape, backward_step *step, const void *record, size_t size) {
    struct tape_step *added = tape_array(tape, struct tape_step, 1);
    void *copy = tape_alloc(tape, size);
    if (!added || !copy) return;
    *added = (struct tape_step){tape->last_step, step, memcpy(copy, record, size)};
    tape->last_step = added;
}

void tape_backward(nn_tape *tape) {
    for (; tape->last_step && !tape->failed; tape->last_step = tape->last_step->previous)
        tape->last_step->step(tape, tape->last_step->record);
}
