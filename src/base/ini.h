/* INI files, through the shared text reader and inih. Comments start with '#' or ';'. */
#ifndef TAKT_BASE_INI_H
#define TAKT_BASE_INI_H

#include "base/text.h"

typedef struct {
    const char *section, *name, *value; /* the section is "" before the first heading */
    const char *place;                  /* "big.ini:7" */
} ini_entry;

typedef bool ini_visitor(void *context, const ini_entry *entry, takt_error *error);

/* Stops at the first failure, and puts its place before the message. */
bool ini_read(text *file, const char *name, ini_visitor *visit, void *context, takt_error *error);

/* Whether a value needs quotes around it to be read back as it is. */
bool ini_needs_quotes(const char *value);

#endif
