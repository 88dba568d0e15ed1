/* The commands. Each takes its own name as argv[0], and returns the exit status. */
#ifndef TAKT_CLI_COMMANDS_H
#define TAKT_CLI_COMMANDS_H

#include "cli/options.h"

enum { STATUS_OK = 0, STATUS_FAILED = 1, STATUS_USAGE = 2 };

typedef struct {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} command;

/* Runs the one of `commands`, ended by a NULL name, that argv[1] names. `parent` is "takt" or
 * "takt machine". */
int dispatch_command(const char *parent, const command *commands, const char *example, int argc,
                     char **argv);

/* One line on standard error, which may hold users' text. */
PRINTF_LIKE(1) void report_warning(const char *format, ...);
/* Prints the error, and returns the status for it. */
int report_failure(const takt_error *error);
/* The same, but after Ctrl-C the status is the signal's. */
int report_stoppable_failure(const takt_error *error);
/* The same for the commands that pass on a program's status, as `time` does: 125, 126 or 127. */
int report_run_failure(const takt_error *error);

int command_run(int argc, char **argv);
int command_machine(int argc, char **argv);
int command_trace(int argc, char **argv);
int command_compare(int argc, char **argv);
int command_block(int argc, char **argv);
int command_measure(int argc, char **argv);
int command_diagnose(int argc, char **argv);
int command_sweep(int argc, char **argv);
int command_explore(int argc, char **argv);
int command_tune(int argc, char **argv);
int command_tune_annotate(int argc, char **argv);
int command_learn(int argc, char **argv);
int command_ir(int argc, char **argv);
int command_calibrate(int argc, char **argv);
int command_validate(int argc, char **argv);
int command_plugin(int argc, char **argv);

#endif
