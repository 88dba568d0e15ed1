/* How takt's functions fail: they return false or NULL, and say why in a takt_error. */
#ifndef TAKT_ERROR_H
#define TAKT_ERROR_H

typedef enum {
    TAKT_ERROR_FAILED,     /* the work could not be done */
    TAKT_ERROR_USAGE,      /* the call itself was wrong */
    TAKT_ERROR_CANNOT_RUN, /* the program exists, but cannot be run */
    TAKT_ERROR_NOT_FOUND   /* the program does not exist */
} takt_error_kind;

typedef struct {
    takt_error_kind kind;
    char message[1024]; /* one line: where, what, and what to do */
} takt_error;

#endif
