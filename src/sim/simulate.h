/* A whole simulation of any stream. The public functions are thin layers on this. */
#ifndef TAKT_SIM_SIMULATE_H
#define TAKT_SIM_SIMULATE_H

#include "stream/stream.h"
#include "takt/simulate.h"

typedef struct {
    stream *stream;
    code_store *code;
    /* Asks the source to end by itself. Without it, an interrupted simulation stops at once. */
    void (*signal)(stream *source, int signal);
} simulation_source;

/* Fills in what a caller that was built against an older header left out. */
takt_options options_complete(const takt_options *given);

/* Reads the source to its end or the limit, and leaves it open. */
takt_results *simulate_stream(const takt_machine *machine, const simulation_source *source,
                              const takt_options *options, takt_error *error);

#endif
