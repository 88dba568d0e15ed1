/* How large a reorder buffer does a trace need?
 *
 *     rob_sweep MACHINE TRACE
 *
 * docs/library.md tells how to build it. */
#include <stdio.h>
#include <takt/simulate.h>

static takt_cause largest_cause(const takt_results *results) {
    takt_cause largest = 0;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        if (results->cpi_stack[cause] > results->cpi_stack[largest]) largest = cause;
    return largest;
}

static bool try_size(takt_machine *machine, const char *trace, const char *size,
                     takt_error *error) {
    takt_options options = TAKT_OPTIONS_INIT;
    options.limit = 20000000;
    if (!takt_machine_set(machine, "core.rob", size, error)) return false;
    takt_results *results = takt_simulate_trace(machine, trace, &options, error);
    bool ok = results && results->ending != TAKT_FAILED;
    if (ok)
        printf("%5s %12llu %6.3f  %s\n", size, (unsigned long long)results->cycles, results->ipc,
               takt_cause_name(largest_cause(results)));
    takt_results_free(results);
    return ok;
}

int main(int argc, char **argv) {
    static const char *const sizes[] = {"16", "64", "256", "1024"};
    if (argc != 3) {
        fputs("usage: rob_sweep MACHINE TRACE\n", stderr);
        return 2;
    }
    takt_error error;
    takt_machine *machine = takt_machine_load(argv[1], &error);
    bool ok = machine != NULL;
    if (ok) printf("%5s %12s %6s  %s\n", "rob", "cycles", "IPC", "main cause");
    for (size_t i = 0; ok && i < sizeof sizes / sizeof *sizes; i++)
        ok = try_size(machine, argv[2], sizes[i], &error);
    if (!ok) fprintf(stderr, "rob_sweep: %s\n", error.message);
    takt_machine_free(machine);
    return ok ? 0 : 1;
}
