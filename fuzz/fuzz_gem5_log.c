/* gem5's logs, of the program that fuzz/seeds leaves in the current folder. */
#include "methods/learn/recording/gem5_log.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    uint64_t count;
    gem5_log_convert(fuzz_file(data, size), "accesses", "/dev/null", true, &(work_progress){0},
                     &count, &error);
    return 0;
}
