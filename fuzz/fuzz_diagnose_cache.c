/* The cache from which `takt diagnose` resumes. */
#include "methods/diagnose/journal.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    double cycles;
    journal *cache = journal_open(fuzz_file(data, size), 1, &error);
    if (!cache) return 0;
    journal_find(cache, 2, &cycles);
    journal_close(cache);
    return 0;
}
