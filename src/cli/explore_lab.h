/* The part of a command line that `takt sweep` and `takt explore` share: what runs, and where. */
#ifndef TAKT_CLI_EXPLORE_LAB_H
#define TAKT_CLI_EXPLORE_LAB_H

#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/replayed_streams.h"
#include "methods/ir/runner.h"
#include "methods/lab/job_file.h"
#include "methods/lab/lab.h"

enum { MAX_OWN_FLAGS = 20 };

typedef struct {
    command_line line;
    takt_error error;
    takt_machine *machine; /* NULL with --command */
    lab_setup setup;
    lab lab;

    option_list traces, mixes, slurm_options, responses, limits;
    arena names; /* of figures */
    const char *weights, *executor, *time_limit;
    uint64_t runs_per_task;
    double weight_values[MAX_WORKLOADS];
    slurm_setup slurm;
    path_text worker;
    int streams[STREAMS];
    progress_line progress;
    char told_pending[64];
    bool lacks_response; /* so the setup has the default */
} lab_call;

/* Adds the shared flags to those of `syntax`. `call` is zeroed. False after --help too. */
bool lab_call_parse(lab_call *call, command_syntax syntax, int argc, char **argv);

/* Opens the lab. From here on, Ctrl-C only asks the work to stop. */
bool lab_call_open(lab_call *call);

/* Clears the progress line. False with --quiet, or if a report goes to standard output. */
bool lab_call_shows_text(lab_call *call, const char *other_output);

/* Returns the exit status. */
int lab_call_end(lab_call *call, bool ok);

/* `value` stays as it is if the flag was not given. */
bool parse_positive_flag(const char *flag, const char *given, double *value, takt_error *error);

int command_explore_predict(int argc, char **argv);

#endif
