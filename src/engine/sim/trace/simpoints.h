/* A trace's representative intervals, after Sherwood, Perelman, Hamerly and Calder's SimPoint
 * (2002): intervals that run the same blocks are clustered, and one stands for each cluster. */
#ifndef TAKT_ENGINE_SIM_TRACE_SIMPOINTS_H
#define TAKT_ENGINE_SIM_TRACE_SIMPOINTS_H

#include "base/array.h"
#include "engine/sim/drive.h"
#include "engine/stream/trace/reader.h"

enum { MAX_SIMPOINTS = 1000 };

typedef struct {
    uint64_t first_chunk, chunk_count;
    uint64_t start, instructions;
    uint64_t members; /* the intervals that it stands for */
    double weight;    /* their share of the trace */
    double scale;     /* their instructions, divided by its own */
    size_t neighbour; /* the index of the point that is most like it; its own if it is alone */
    double spread; /* how far apart two of its intervals are, as a share of the way to that point */
} simpoint;

typedef struct {
    ARRAY_OF(simpoint) points; /* in the order of the trace */
    uint64_t instructions, intervals, interval;
    bool has_markers;
    int signal;          /* that stopped the search */
    trace_reader *trace; /* in takt's format, and not yet read; its outcome is filled in */
} simpoint_set;

/* A trace of another format is first converted, to a temporary file. The set must be freed. */
bool simpoints_find(const char *path, const takt_options *options, simpoint_set *set,
                    takt_error *error);
void simpoints_free(simpoint_set *set);

#endif
