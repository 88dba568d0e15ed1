/* The state from which `takt calibrate` resumes. */
#include "methods/calibrate/calibrate.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const calibration_options options;
    takt_error error;
    calibration resumed = {.options = &options,
                           .processor = "any",
                           .start = "skylake",
                           .machine = machine_create(&error)};
    snprintf(resumed.state_path, sizeof resumed.state_path, "%s", fuzz_file(data, size));
    calibration_resume(&resumed, &error);
    calibration_free(&resumed);
    return 0;
}
