/* What every JSON report shares. */
#ifndef TAKT_REPORT_KIT_JSON_H
#define TAKT_REPORT_KIT_JSON_H

#include <jansson.h>

#include "base/error.h"

enum { REPORT_FORMAT = 1 };

/* An object that names its format, the command and takt's version. */
json_t *json_report(const char *command);

/* Takes any bytes: those that are not UTF-8 become '?'. NULL gives null. */
json_t *json_text(const char *string);
/* null if it is not finite. */
json_t *json_number(double value);

/* Adds the members of `more` to `object`, and releases `more`. On failure, releases both and
 * returns NULL. Either may be NULL already. */
json_t *json_extend(json_t *object, json_t *more);
/* The same for one more item of an array. */
json_t *json_push(json_t *array, json_t *item);

/* Writes atomically, "-" to standard output, and releases `report`. NULL is out of memory. */
bool json_write(json_t *report, const char *path, takt_error *error);

#endif
