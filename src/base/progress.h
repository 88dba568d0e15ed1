/* How long work tells how far it is, and learns that it is to stop. */
#ifndef TAKT_BASE_PROGRESS_H
#define TAKT_BASE_PROGRESS_H

#include "base/error.h"

/* `unit` is what is being counted; `total` is 0 if it is not known. Work stops if it returns
 * anything but 0. A zeroed one is told nothing. */
typedef struct {
    int (*update)(void *context, const char *unit, uint64_t done, uint64_t total);
    void *context;
} work_progress;

/* It fails if the work is to stop. */
static inline bool progress_tell(const work_progress *self, const char *unit, uint64_t done,
                                 uint64_t total, takt_error *error) {
    return !self->update || self->update(self->context, unit, done, total) == 0 ||
           fail(error, "stopped");
}

#endif
