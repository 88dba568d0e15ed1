/* CSV files of blocks, with their timings and their sources. */
#include "methods/block/input.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    block_list list = {0};
    const char *path = fuzz_file(data, size);
    if (blocks_read_table(&list, path, &error) && blocks_read_sources(&list, path, &error))
        fuzz_blocks(&list, fuzz_machine());
    block_list_free(&list);
    return 0;
}
