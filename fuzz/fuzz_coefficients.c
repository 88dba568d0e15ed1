/* Files of energy coefficients, and the formulas that they hold. */
#include "engine/machine/coefficients.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static coefficients read;
    takt_error error;
    if (!coefficients_read(&read, fuzz_file(data, size), &error)) return 0;
    const double variables[FORMULA_VARIABLES] = {[BY_SIZE] = 64, [BY_PORTS] = 2, [BY_NODE] = 1};
    for (size_t i = 0; i < read.count; i++)
        for (cost_kind kind = 0; kind < COST_KINDS; kind++)
            fuzz_require(!(coefficients_cost(&read, read.sections[i].name, kind, variables) < 0),
                         "a part has a negative cost");
    return 0;
}
