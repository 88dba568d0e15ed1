/* Calling takt as a user does, from a shell. */
#ifndef TAKT_TESTS_SUPPORT_COMMAND_H
#define TAKT_TESTS_SUPPORT_COMMAND_H

#include "support/process.h"

/* Runs a shell command in the scratch directory, with takt as $0. */
#define SHELL(...) run_shell(text_printf(__VA_ARGS__))
process_result run_shell(const char *command);

/* Its standard output; it must have succeeded. */
char *output_of(process_result result);
void assert_fails(process_result result, int status, const char *part);

/* The value at `path`, such as "threads.0.cycles", in a JSON text: as JSON, or as a number. */
char *member(const char *report, const char *path);
double number_at(const char *report, const char *path);

/* A file of the folder `shared` beside the checkout. The test is skipped if it is not there. */
char *shared_path(const char *name);

#endif
