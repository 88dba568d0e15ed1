/* The store keeps the results of finished runs in an SQLite file, for sweep, explore and diagnose.
 * A result is on the disk when store_put returns. */
#ifndef TAKT_METHODS_LAB_STORE_H
#define TAKT_METHODS_LAB_STORE_H

#include <jansson.h>

#include "base/error.h"

enum { STORE_FORMAT = 1 };

typedef struct run_store run_store;

/* Opens the store, and creates it if it does not exist. With no `path` it is in memory only. `path`
 * must outlive it. */
run_store *store_open(const char *path, takt_error *error);
void store_close(run_store *self);

/* `figures` is set to NULL if the run is not there. The caller releases them. */
bool store_find(run_store *self, const char *key, json_t **figures, takt_error *error);

/* takt looks runs up by `key` and reads only `figures`. The other columns are for users' own SQL
 * queries, and may be NULL. */
typedef struct {
    const char *key, *engine, *target, *workload, *settings;
    const json_t *figures;
} stored_run;

bool store_put(run_store *self, const stored_run *run, takt_error *error);

/* Writes a copy of the whole store to the file `path`, which it replaces atomically. */
bool store_save(run_store *self, const char *path, takt_error *error);

/* Whether the store's file has been removed or renamed since it was opened. */
bool store_was_removed(run_store *self);

/* Call it only on a file that this process has not opened as a store: closing any descriptor of a
 * file drops SQLite's locks on it. */
bool is_sqlite_file(const char *path);

#endif
