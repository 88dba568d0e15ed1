/* Filling in a takt_error. Each macro's value is false, for `return fail(error, ...)`. */
#ifndef TAKT_BASE_ERROR_H
#define TAKT_BASE_ERROR_H

#include "base/compiler.h"
#include "takt/error.h"

PRINTF_LIKE(3) void error_set(takt_error *error, takt_error_kind kind, const char *format, ...);

/* Puts a place, and ": ", before the message that is already there. */
PRINTF_LIKE(2) void error_prefix(takt_error *error, const char *format, ...);

#define fail_as(error, kind, ...) (error_set((error), (kind), __VA_ARGS__), false)
#define fail(error, ...) fail_as((error), TAKT_ERROR_FAILED, __VA_ARGS__)
#define fail_usage(error, ...) fail_as((error), TAKT_ERROR_USAGE, __VA_ARGS__)
#define fail_memory(error) fail((error), "out of memory")
#define fail_at(error, ...) (error_prefix((error), __VA_ARGS__), false)

#endif
