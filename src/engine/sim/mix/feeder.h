/* Feeds one trace of a mix to its core: the part that is counted, and after that whatever keeps the
 * core busy while the others finish. */
#ifndef TAKT_ENGINE_SIM_MIX_FEEDER_H
#define TAKT_ENGINE_SIM_MIX_FEEDER_H

#include "engine/sim/simulate.h"
#include "engine/stream/trace/reader.h"

typedef struct {
    trace_reader *trace, *replay; /* the second is NULL in the first pass */
    selection *chosen;
    engine *engine;
    stream_thread thread;
    uint64_t expected;       /* instructions up to the end of the counted part, or 0 */
    selection_counts counts; /* at that end */
    /* How many of the engine's jobs that part takes; SIZE_MAX until it is fed. */
    atomic_size_t counted_jobs;
    bool has_threads, can_replay;
    bool has_failed;
    takt_error failure;
} feeder;

/* Close it even after a failure. */
bool feeder_open(feeder *self, const char *path, unsigned core_number, const takt_machine *machine,
                 uncore *shared, const takt_options *options, takt_error *error);
void feeder_close(feeder *self);

/* Feeds at most one span, for which the engine must have room. Returns false if nothing more will
 * come. */
bool feeder_step(feeder *self);

#endif
