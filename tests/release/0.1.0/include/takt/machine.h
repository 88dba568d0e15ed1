/* A machine: the description of one processor. docs/machine-keys.md lists its keys. */
#ifndef TAKT_MACHINE_H
#define TAKT_MACHINE_H

#include <stdbool.h>
#include <stdio.h>

#include "takt/error.h"

typedef struct takt_machine takt_machine;

enum { TAKT_VALUE_SIZE = 1024 };

/* `name` is a built-in machine or the path of a machine file. */
takt_machine *takt_machine_load(const char *name, takt_error *error);
void takt_machine_free(takt_machine *machine);

/* Keys and values are as in a machine file: ("l2.size", "512KiB"). */
bool takt_machine_set(takt_machine *machine, const char *key, const char *value, takt_error *error);
bool takt_machine_get(const takt_machine *machine, const char *key, char value[TAKT_VALUE_SIZE],
                      takt_error *error);

/* Whether the keys agree with one another. Simulating checks this too. */
bool takt_machine_check(const takt_machine *machine, takt_error *error);

/* Writes a complete machine file. */
void takt_machine_write(const takt_machine *machine, FILE *out);

#endif
