/* Runs a tool as a filter: gives it some input, and collects its output. */
#ifndef TAKT_BASE_FILTER_H
#define TAKT_BASE_FILTER_H

#include <sys/types.h>

#include "base/text.h"

enum { STREAMS = 3, KEPT_STREAM = -1, NO_STREAM = -2 };

/* Starts a program from PATH with `files` as its standard streams, and with takt's environment if
 * `environment` is NULL. Returns 0 or an error number. */
int spawn_on(char *const *argv, char *const *environment, const int files[STREAMS], pid_t *child);

typedef struct {
    char *const *argv;
    char *const *environment; /* NULL for takt's own */
    const char *input;        /* NULL for none */
    size_t answer_limit;      /* in bytes */
    bool shows_errors; /* pass its standard error through, and do not quote it in the error */
} filter_call;

/* `answer` gets its standard output; it may be NULL. If the tool fails, the error quotes its
 * standard error. If it cannot start, the error is a TAKT_ERROR_CANNOT_RUN. */
bool filter_run(const filter_call *call, text *answer, takt_error *error);

#endif
