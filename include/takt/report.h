/* Writes the page that `takt run --html` writes. */
#ifndef TAKT_REPORT_H
#define TAKT_REPORT_H

#include "takt/machine.h"
#include "takt/results.h"

/* `machine` is the one that was simulated. The page shows time, loops and instructions only if the
 * simulation's options asked for a profile. */
bool takt_write_html(const takt_results *results, const takt_machine *machine, const char *title,
                     const char *path, takt_error *error);

#endif
