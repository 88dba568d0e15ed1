#include "support/simulation.h"

#include <string.h>

#include "engine/machine/machine.h"
#include "support/process.h"
#include "support/qemu.h"
#include "support/test.h"

void apply_settings(takt_machine *machine, const char *settings) {
    takt_error error;
    for (char *rest = text_printf("%s", settings), *value; (value = strsep(&rest, " "));) {
        const char *key = strsep(&value, "=");
        if (*key) assert_ok(takt_machine_set(machine, key, value, &error), error);
    }
}

takt_machine *machine_with(const char *name, const char *settings) {
    takt_error error;
    takt_machine *machine = name ? takt_machine_load(name, &error) : machine_create(&error);
    assert_ok(machine, error);
    apply_settings(machine, settings);
    return machine;
}

char *record_trace(char *program) {
    char *trace = text_printf("%s.takt", program);
    process_result recorded = RUN(TAKT, "trace", "record", "-o", trace, "--", program);
    if (recorded.status != 0 || strstr(recorded.err, "died of"))
        stop_test(program, recorded.err, __FILE__, __LINE__);
    return trace;
}

takt_results *simulate_trace(const char *trace, const char *name, const char *settings,
                             takt_options options) {
    takt_error error;
    takt_machine *machine = machine_with(name, settings);
    options.size = sizeof options;
    takt_results *results = takt_simulate_trace(machine, trace, &options, &error);
    takt_machine_free(machine);
    assert_ok(results && results->ending != TAKT_FAILED, error);
    return results;
}

takt_results *simulate_on_skylake(char *const *argv, const char *settings, takt_options options) {
    takt_error error;
    takt_machine *machine = machine_with("skylake", settings);
    options.size = sizeof options;
    options.qemu_plugin = QEMU_PLUGIN;
    takt_results *results = takt_simulate_program(machine, argv, &options, &error);
    takt_machine_free(machine);
    assert_ok(results && results->ending != TAKT_FAILED, error);
    return results;
}
