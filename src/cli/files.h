/* The files of one call, so that no output destroys an input or another output. */
#ifndef TAKT_CLI_FILES_H
#define TAKT_CLI_FILES_H

#include "base/error.h"

enum { MAX_CLAIMED_INPUTS = 1024, MAX_CLAIMED_OUTPUTS = 16 };

typedef struct {
    const char *inputs[MAX_CLAIMED_INPUTS], *outputs[MAX_CLAIMED_OUTPUTS];
    size_t input_count, output_count;
    char *const *operands; /* ended by NULL; any may be an input */
} file_claims;

/* `path` may be NULL. Inputs come before outputs. */
void claim_input(file_claims *self, const char *path);
/* Refuses `path` unless it can be written with no loss. It may be NULL, an operand, or one that was
 * claimed already. From now on, no other takt may claim it, and reading it is an error. */
bool claim_output(file_claims *self, const char *path, takt_error *error);

/* The same for a file that the command itself reads and then writes, such as a checkpoint. */
bool claim_state(file_claims *self, const char *path, takt_error *error);
/* The same for one that several commands may update at once. */
bool claim_shared_state(file_claims *self, const char *path, takt_error *error);

/* Lets the command read a file that it has claimed as an output. `path` may be NULL. */
void allow_update(const char *path);

/* Refuses to write over the file that is read. Either path may be NULL. */
bool spares_input(const char *output_path, const char *input_path, takt_error *error);

#endif
