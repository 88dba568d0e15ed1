/* What `takt run` and `takt trace` share. */
#ifndef TAKT_CLI_TRACE_H
#define TAKT_CLI_TRACE_H

#include "cli/options.h"

/* clang-format off */
#define SAMPLING_FLAGS(options)                                                                    \
    {"picks", 0, OPTION_POSITIVE, &(options).samples, "N", "pick at most N intervals"},          \
    {"interval", 0, OPTION_POSITIVE, &(options).interval, "N",                                     \
     "each of N instructions, rounded up to whole millions"}
/* clang-format on */

#endif
