/* Computes a run's key in the store: a hash of everything that decides its result. */
#ifndef TAKT_METHODS_LAB_IDENTITY_H
#define TAKT_METHODS_LAB_IDENTITY_H

#include "methods/lab/job.h"

typedef struct {
    const job_target *target;
    variant scratch;
    char **words;                      /* of a command */
    json_t *named_files;               /* for command_files */
    ARRAY_OF(struct known_file) files; /* each is read once */
    arena memory;
} identifier;

bool identifier_open(identifier *self, const job_target *target, takt_error *error);
void identifier_close(identifier *self);

/* Sets the job's key. It fails if the job's machine is not valid.
 *
 * For the engine, the key covers its version, every machine key but the description, the contents
 * of tables, plugins and the trace, the part to simulate, and the seed. For a command, it covers
 * the words, the metric, and the contents of the program, its scripts and the trace. */
bool identify(identifier *self, job *work, takt_error *error);

/* The command_files of a command's job. */
json_t *identify_named_files(identifier *self, const job *work);

#endif
