/* The cache from which `takt diagnose` resumes: a store, or older text that is converted to one. */
#include "methods/diagnose/probe_store.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    double cycles;
    probe_store *cache = probe_store_open(fuzz_file(data, size), 1, &error);
    if (cache && probe_store_find(cache, 2, &cycles, &error)) probe_store_put(cache, 4, 1, &error);
    probe_store_close(cache);
    return 0;
}
