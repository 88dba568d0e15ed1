/* Learned models, which then time a trace that fuzz/seeds leaves in the current folder. */
#include <string.h>
#include <zlib.h>

#include "methods/learn/model.h"
#include "support/fuzz.h"

enum { FIRST_LINE_ROOM = 64 };

/* It changes the description on the second line, and writes a first line that fits. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    static uint8_t body[1 << 17];
    const uint8_t *first_end = memchr(data, '\n', size), *end = data + size;
    const uint8_t *weights = first_end ? memchr(first_end + 1, '\n', end - (first_end + 1)) : NULL;
    if (!weights || fuzz_mutates_blindly(seed) || size + FIRST_LINE_ROOM >= room ||
        room > sizeof body)
        return LLVMFuzzerMutate(data, size, room);
    size_t length = weights - (first_end + 1), rest = end - weights;
    memcpy(body, first_end + 1, length);
    length = LLVMFuzzerMutate(body, length, room - FIRST_LINE_ROOM - rest);
    memcpy(body + length, weights, rest);
    length += rest;
    int first = snprintf((char *)data, FIRST_LINE_ROOM, "takt-model %d %zu %08lx\n", MODEL_FORMAT,
                         length, crc32_z(0, body, length));
    memcpy(data + first, body, length);
    return first + length;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    takt_model *model = takt_model_load(fuzz_file(data, size), &error);
    if (!model) return 0;
    takt_machine_free(takt_model_machine(model, &error));
    model_warning warnings[MAX_MODEL_WARNINGS];
    model_warnings(model, fuzz_machine(), warnings);
    fuzz_simulate("accesses.takt", (takt_options){.model = model});
    takt_model_free(model);
    return 0;
}
