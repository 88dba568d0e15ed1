/* Checkpoints of training. One that is refused must leave the state as it was. */
#include <string.h>

#include "methods/nn/checkpoint.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const uint8_t zeros[16];
    uint8_t state[sizeof zeros] = {0};
    const checkpoint_part parts[] = {{state, 4}, {NULL, 0}, {state + 4, sizeof state - 4}};
    checkpoint saved = {fuzz_file(data, size), 1, parts, COUNT_OF(parts)};
    takt_error error;
    bool is_loaded = checkpoint_load(&saved, &error) == CHECKPOINT_LOADED;
    fuzz_require(memcmp(state, is_loaded ? data + size - sizeof state : zeros, sizeof state) == 0,
                 "the state is neither the file's nor what it was");
    return 0;
}
