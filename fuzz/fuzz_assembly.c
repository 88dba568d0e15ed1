/* Assembly, with its markers of regions. Each input starts the assembler, so this one is slow. */
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_code(fuzz_file(data, size), NULL);
    return 0;
}
