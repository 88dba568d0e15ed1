/* The files that a command names and reads. Nothing tells them from its outputs beforehand, so they
 * cannot be part of a run's key. Instead, those that a run leaves as they were are stored with its
 * result, which is used again only while they stay so. */
#ifndef TAKT_METHODS_LAB_COMMAND_INPUTS_H
#define TAKT_METHODS_LAB_COMMAND_INPUTS_H

#include <jansson.h>

#include "base/compiler.h"

/* An object with the present state of each file that `words` name. `known` is an object that saves
 * reading a file twice. NULL when memory runs out. */
json_t *command_files(char *const *words, json_t *known);

/* A copy of `figures` that also has the inputs among the files from before the run. */
json_t *command_inputs_add(const json_t *figures, json_t *files);

/* Whether stored figures came from the files as they are now. */
bool command_inputs_match(const json_t *figures, const json_t *files);

#endif
