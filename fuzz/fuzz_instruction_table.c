/* Instruction tables, and blocks timed by them. */
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    takt_machine *machine = takt_machine_load("o3-small", &error);
    fuzz_require(machine, error.message);
    if (takt_machine_set(machine, "isa.instructions", fuzz_file(data, size), &error) &&
        takt_machine_check(machine, &error))
        fuzz_sample_blocks(machine);
    takt_machine_free(machine);
    return 0;
}
