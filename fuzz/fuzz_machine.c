/* Machine files. One that is taken must be written so that it reads back the same. */
#include <stdlib.h>
#include <string.h>

#include "support/fuzz.h"

static char *written(const takt_machine *machine) {
    char *contents;
    size_t size;
    FILE *file = open_memstream(&contents, &size);
    takt_machine_write(machine, file);
    fclose(file);
    return contents;
}

static void check_round_trip(const takt_machine *machine) {
    takt_error error;
    char *first = written(machine);
    takt_machine *again = takt_machine_load(fuzz_file(first, strlen(first)), &error);
    fuzz_require(again && takt_machine_check(again, &error), error.message);
    char *second = written(again);
    fuzz_require(strcmp(first, second) == 0, "the machine changed when it was written and read");
    free(first);
    free(second);
    takt_machine_free(again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    takt_error error;
    takt_machine *machine = takt_machine_load(fuzz_file(data, size), &error);
    if (machine && takt_machine_check(machine, &error)) {
        fuzz_sample_blocks(machine);
        check_round_trip(machine);
    }
    takt_machine_free(machine);
    return 0;
}
