/* Keeps account of the lines that move between cores, and of what they are moved for. */
#ifndef TAKT_ENGINE_SIM_THREADS_CONTENTION_H
#define TAKT_ENGINE_SIM_THREADS_CONTENTION_H

#include "engine/sim/job.h"

/* A zeroed one is empty. */
typedef struct {
    ARRAY_OF(struct contended_line) lines; /* a table by a hash of the address */
} contention;

/* Blocks of a job that have just been timed. */
typedef struct {
    const engine_job *job;
    uint32_t thread, first_block, end_block;
    size_t first_access;
} timed_stretch;

/* Finds the access behind each of the caches' coherence misses. False when memory runs out, as
 * for the next. */
bool contention_note(contention *self, const code_store *code, const timed_stretch *stretch,
                     const private_caches *caches);
bool contention_report(const contention *self, const code_store *code, takt_results *results);
/* Leaves it empty. */
void contention_free(contention *self);

#endif
