/* A job for one of Slurm's workers. It is read, and not run: it may name any command. */
#include "methods/lab/job_file.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    stored_job stored;
    variant machine = {0};
    if (job_read(&stored, fuzz_file(data, size), &error)) {
        if (stored.target.command.template)
            target_destroy(target_of_command(&stored.target.command, &error));
        else if (variant_open(&machine, NULL, &error))
            variant_apply(&machine, stored.job.settings, &error);
    }
    variant_close(&machine);
    stored_job_free(&stored);
    return 0;
}
