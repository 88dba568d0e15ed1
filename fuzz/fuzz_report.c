/* A run's report, which `takt compare` sets beside one that fuzz/seeds has made. */
#include "report/compare/compare.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    comparison runs;
    if (comparison_read(&runs, "report/run.json", fuzz_file(data, size), &error)) {
        comparison_text(fuzz_terminal(), &runs);
        json_decref(comparison_json(&runs));
        comparison_html(&runs, "/dev/null", &error);
    }
    comparison_free(&runs);
    return 0;
}
