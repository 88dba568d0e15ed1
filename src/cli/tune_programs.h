/* `takt tune --programs`. */
#ifndef TAKT_CLI_TUNE_PROGRAMS_H
#define TAKT_CLI_TUNE_PROGRAMS_H

#include "cli/options.h"

typedef struct {
    const char *list, *output;
    const char *keys; /* or NULL */
    double pull;      /* under 0 for the usual */
} programs_call;

/* It changes `machine`. */
bool tune_on_programs(const programs_call *call, const common_options *common,
                      takt_machine *machine, takt_error *error);

#endif
