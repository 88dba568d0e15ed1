/* A parallel for loop. */
#ifndef TAKT_BASE_PARALLEL_H
#define TAKT_BASE_PARALLEL_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/compiler.h"

enum { MAX_JOBS = 256 };

typedef struct {
    size_t count;
    unsigned jobs; /* at most so many threads; 0 is one for each processor */
    void *context;
    /* Called once for each index, and started in rising order. After false, no more are started. */
    bool (*work)(void *context, size_t index);
    /* Called on the caller's own thread many times a second, with the number of items done. False
     * sets `stop`. It may be NULL. */
    bool (*watch)(void *context, size_t done);
    /* While it is set no item is started, and a long one should look at it. It may be NULL. */
    atomic_bool *stop;
} parallel_loop;

/* Returns when no item is running. The result is true if every item ran and succeeded. */
bool parallel_for(const parallel_loop *loop);

/* Starts a thread that leaves signals such as Ctrl-C to its caller's. It keeps those of its own
 * faults, which no other thread can take. */
bool start_worker_thread(pthread_t *thread, void *(*run)(void *), void *argument);

/* Returns how many processors this thread may run on. */
unsigned processor_count(void);

#endif
