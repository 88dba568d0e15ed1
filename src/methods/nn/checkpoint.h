/* The state of long training, in a file from which the same work can go on. */
#ifndef TAKT_METHODS_NN_CHECKPOINT_H
#define TAKT_METHODS_NN_CHECKPOINT_H

#include "base/error.h"

enum { CHECKPOINT_FORMAT = 1 };

/* Plain data, with no pointers. */
typedef struct {
    void *data;
    size_t size;
} checkpoint_part;

typedef struct {
    const char *path;
    uint64_t identity; /* of the work: its inputs, its options and the code that does it */
    const checkpoint_part *parts;
    size_t count;
} checkpoint;

/* Replaces the file atomically, so an interruption leaves the previous checkpoint. */
bool checkpoint_save(const checkpoint *self, takt_error *error);

typedef enum {
    CHECKPOINT_ABSENT,
    CHECKPOINT_LOADED,
    CHECKPOINT_OF_OTHER_WORK,
    CHECKPOINT_UNREADABLE /* `error` tells why */
} checkpoint_outcome;

/* The parts change only if it is loaded. */
checkpoint_outcome checkpoint_load(const checkpoint *self, takt_error *error);

#endif
