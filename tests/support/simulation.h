/* Simulations inside the test's own process. Whatever goes wrong in here fails the test. */
#ifndef TAKT_TESTS_SUPPORT_SIMULATION_H
#define TAKT_TESTS_SUPPORT_SIMULATION_H

#include "takt/simulate.h"

#define TAKT (BUILD_DIR "/takt")

/* `settings` are KEY=VALUE words for skylake, split at spaces. The caller frees the results. */
takt_results *simulate_on_skylake(char *const *argv, const char *settings, takt_options options);

#endif
