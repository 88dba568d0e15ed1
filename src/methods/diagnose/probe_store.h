/* Keeps the cycles of each probe's run in the lab's store, so that no probe runs twice and an
 * interrupted diagnosis can resume. The user knows this file as the cache, of `--cache`. */
#ifndef TAKT_METHODS_DIAGNOSE_PROBE_STORE_H
#define TAKT_METHODS_DIAGNOSE_PROBE_STORE_H

#include <limits.h>

#include "methods/lab/store.h"
#include "methods/lab/target.h"

typedef struct probe_store probe_store;

/* Hashes the command, the current folder, and the size and time of each file that the command
 * names. Stored results are found by this hash, so its definition must not change. */
uint64_t command_hash(const target_command *command);
/* The same for a simulator that takt calls itself, with the line of words that configures it. */
uint64_t simulator_hash(const char *binary, const char *words);
/* Names a file in the user's cache folder, and makes that folder. False if it cannot. */
bool probe_store_default_path(uint64_t command, char path[PATH_MAX]);

/* With no `path`, results are kept in memory only. `command` is a command_hash; the file's results
 * for other commands are left alone. A cache in the older text format is converted. */
probe_store *probe_store_open(const char *path, uint64_t command, takt_error *error);
void probe_store_close(probe_store *self);

/* Many threads may call these two. `run` is a hash of the probe and its length. `cycles` is set to
 * NAN if that run is not stored. */
bool probe_store_find(probe_store *self, uint64_t run, double *cycles, takt_error *error);
bool probe_store_put(probe_store *self, uint64_t run, double cycles, takt_error *error);

/* How many results have been taken from the file. */
size_t probe_store_reused(const probe_store *self);

#endif
