/* Writing a trace: of a program, or of another trace. */
#ifndef TAKT_ENGINE_SIM_TRACE_COPY_H
#define TAKT_ENGINE_SIM_TRACE_COPY_H

#include "engine/sim/drive.h"
#include "engine/stream/trace/writer.h"

static const uint64_t all_threads = UINT64_MAX;

typedef struct {
    const char *path;
    trace_format format;
    uint64_t thread; /* the one to write, counted from 0; or all_threads */
} copy_target;

typedef struct {
    uint64_t instructions, bytes;
    uint32_t threads;
    bool is_sampled; /* `instructions` then includes those of the gaps */
    int signal;      /* that stopped the copying */
    trace_outcome outcome;
    char first_unfollowed[256];
} copy_result;

/* Both write what `options` would report. Markers that they do not ask for are only copied. */

/* What was recorded before a signal, or before the program failed, is kept. */
bool trace_record(const takt_machine *machine, char *const *argv, const copy_target *target,
                  const takt_options *options, copy_result *result, takt_error *error);
/* The same, which also gives live_used_paths. */
bool trace_record_with_paths(const takt_machine *machine, char *const *argv,
                             const copy_target *target, const takt_options *options,
                             copy_result *result, char **paths, size_t *size, takt_error *error);

/* After a failure or a signal there is no new file. */
bool trace_convert(trace_reader *from, const copy_target *target, const takt_options *options,
                   copy_result *result, takt_error *error);

#endif
