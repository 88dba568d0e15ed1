/* The report of `takt explore`, as `takt explore predict` reads it. */
#include "methods/explore/saved.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static saved_study study;
    takt_error error;
    position at;
    prediction predictions[MAX_WORKLOADS + 1];
    if (saved_read(&study, fuzz_file(data, size), &error) &&
        saved_point(&study, (char *[]){NULL}, "high", &at, &error))
        saved_predict(&study, &at, predictions, &error);
    saved_free(&study);
    return 0;
}
