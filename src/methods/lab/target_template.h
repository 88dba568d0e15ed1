/* A command line with {names} in it. */
#ifndef TAKT_METHODS_LAB_TARGET_TEMPLATE_H
#define TAKT_METHODS_LAB_TARGET_TEMPLATE_H

#include "base/arena.h"
#include "methods/lab/target.h"

/* The words, ended by NULL. Quotes and backslashes work as in a shell; nothing is expanded. */
char **template_split(const char *template, arena *memory, takt_error *error);
/* The words with the job's values put in. NULL when memory runs out. */
char **template_fill(char *const *words, const target_job *job, arena *memory);

#endif
