/* What `takt run` and `takt trace` share. */
#ifndef TAKT_CLI_TRACE_H
#define TAKT_CLI_TRACE_H

#include "cli/options.h"

/* clang-format off */
#define SAMPLING_FLAGS(options)                                                                    \
    {"picks", 0, OPTION_POSITIVE, &(options).samples, "N", "pick at most N intervals"},          \
    {"interval", 0, OPTION_POSITIVE, &(options).interval, "N",                                     \
     "each of N instructions; in a trace, rounded up to whole millions"}

#define ERROR_FLAG(options)                                                                        \
    {"error", 0, OPTION_PERCENT, &(options).error, "PERCENT",                                      \
     "with --sample: sample a program more densely, to aim at this 95% interval"}

#define PROGRAM_FLAGS(options, variables)                                                                   \
    {"front-end", 0, OPTION_TEXT, &(options).front_end, "NAME",                                    \
     "how to run the program: native (the default) or qemu"},                                      \
    {"clock", 0, OPTION_TEXT, &(options).clock, "NAME",                                            \
     "the time that the program reads and sleeps by: host (the default) or simulated"},            \
    {"fixed-env", 0, OPTION_FLAG, &(options).fixed_environment, NULL,                              \
     "start the program alike for every user, folder and host; for a gate"},                       \
    {"env", 0, OPTION_LIST, &(variables), "NAME[=VALUE]",                                          \
     "with --fixed-env: give the program this variable too"},                                      \
    {"as-valgrind", 0, OPTION_FLAG, &(options).as_valgrind, NULL,                                  \
     "tell a harness that asks that it runs on Valgrind"},                                         \
    {"real-random", 0, OPTION_FLAG, &(options).real_random, NULL,                                  \
     "give the program real random bytes, not seeded ones"}
/* clang-format on */

#endif
