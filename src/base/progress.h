/* A callback through which a long task reports its progress, and can be told to stop. */
#ifndef TAKT_BASE_PROGRESS_H
#define TAKT_BASE_PROGRESS_H

#include "base/error.h"

/* `unit` is what is being counted, and `total` is 0 if it is not known. The task stops if `update`
 * returns anything but 0. A zeroed struct reports to nobody. */
typedef struct {
    int (*update)(void *context, const char *unit, uint64_t done, uint64_t total);
    void *context;
} work_progress;

/* Returns false, with an error, if the task must stop. */
static inline bool progress_tell(const work_progress *self, const char *unit, uint64_t done,
                                 uint64_t total, takt_error *error) {
    return !self->update || self->update(self->context, unit, done, total) == 0 ||
           fail(error, "stopped");
}

#endif
