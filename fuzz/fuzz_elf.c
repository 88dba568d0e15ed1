/* Object files and programs: as the input of `takt block`, and for their symbols. */
#include <string.h>

#include "engine/stream/symbols/elf_file.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < SELFMAG || memcmp(data, ELFMAG, SELFMAG) != 0) return 0; /* it would be assembled */
    const char *path = fuzz_file(data, size);
    fuzz_code(path, NULL);
    fuzz_code(path, "_start");
    elf_file file = {0};
    if (elf_file_read(&file, path)) elf_file_symbol(&file, elf_file_address(&file, size / 2));
    elf_file_free(&file);
    return 0;
}
