/* Factor files, for the engine and for a command. */
#include "methods/explore/factors.h"
#include "support/fuzz.h"

static void read_factors(const char *path, const takt_machine *machine, const char *template) {
    takt_error error;
    factor_set factors;
    arena memory = {0};
    setting_list settings;
    if (factors_read(&factors, path, machine, template, &error))
        factors_settings(&factors, factor_bit(0), &memory, &settings, &error);
    arena_free(&memory);
    factors_free(&factors);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *path = fuzz_file(data, size);
    read_factors(path, fuzz_machine(), NULL);
    read_factors(path, NULL, "simulator {a} {b}");
    return 0;
}
