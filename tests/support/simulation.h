/* Simulations inside the test's own process. Whatever goes wrong in here fails the test. */
#ifndef TAKT_TESTS_SUPPORT_SIMULATION_H
#define TAKT_TESTS_SUPPORT_SIMULATION_H

#include "takt/simulate.h"

#define TAKT (BUILD_DIR "/takt")

/* `settings` are KEY=VALUE words, split at spaces. */
void apply_settings(takt_machine *machine, const char *settings);

/* `name` is a machine's, or NULL for the keys' defaults. The caller frees the machine. */
takt_machine *machine_with(const char *name, const char *settings);

/* Runs a program that has no arguments and must not crash, and returns its trace. */
char *record_trace(char *program);

/* `name` is a machine's, or NULL for the keys' defaults. The caller frees the results. */
takt_results *simulate_trace(const char *trace, const char *name, const char *settings,
                             takt_options options);

/* The caller frees the results. */
takt_results *simulate_on_skylake(char *const *argv, const char *settings, takt_options options);

#endif
