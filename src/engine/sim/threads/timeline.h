/* What each thread did over time, in steps that double in length as the run grows. */
#ifndef TAKT_ENGINE_SIM_THREADS_TIMELINE_H
#define TAKT_ENGINE_SIM_THREADS_TIMELINE_H

#include "base/array.h"
#include "engine/clock/time.h"
#include "takt/results.h"

enum { TIMELINE_STEPS = 128, TIMELINE_THREADS = 512 };

typedef struct {
    cycle_t cycles[TIMELINE_STEPS][TAKT_ACTIVITY_COUNT];
} timeline_row;

/* A zeroed one is empty. Free `rows.items`. */
typedef struct {
    ARRAY_OF(timeline_row) rows; /* by thread */
    unsigned step_shift;
} timeline;

/* Threads past the first TIMELINE_THREADS are left out. False when memory runs out. */
bool timeline_add(timeline *self, uint32_t thread, cycle_t from, cycle_t until,
                  takt_activity activity);

#endif
