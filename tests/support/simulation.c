#include "support/simulation.h"

#include <string.h>

#include "support/process.h"
#include "support/test.h"

takt_results *simulate_on_skylake(char *const *argv, const char *settings, takt_options options) {
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    assert_ok(machine, error);
    for (char *rest = text_printf("%s", settings), *value;
         (value = strsep(&rest, " ")) && *value;) {
        const char *key = strsep(&value, "=");
        assert_ok(takt_machine_set(machine, key, value, &error), error);
    }
    options.size = sizeof options;
    options.qemu_plugin = BUILD_DIR "/takt-qemu.so";
    takt_results *results = takt_simulate_program(machine, argv, &options, &error);
    takt_machine_free(machine);
    assert_ok(results && results->ending != TAKT_FAILED, error);
    return results;
}
