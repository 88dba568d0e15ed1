/* takt's own trace format; docs/traces.md describes it. */
#ifndef TAKT_ENGINE_STREAM_TRACE_TAKT_H
#define TAKT_ENGINE_STREAM_TRACE_TAKT_H

#include "engine/stream/trace/footprint.h"
#include "engine/stream/trace/writer.h"

/* A chunk is decoded without any before it. It ends once it holds this much work, which is
 * instructions and the repeats of string instructions. */
enum {
    CHUNK_WORK = 1000000,
    MAX_CHUNK_RUNS = CHUNK_WORK,   /* of blocks */
    MAX_CHUNK_ADDRESSES = 1 << 21, /* it also ends early to stay within these */
    MAX_CHUNK_BLOCKS = 1 << 16,    /* different ones */
    MAX_CHUNK_SEGMENTS = 1 << 16,  /* stretches of one thread */
    MAX_CHUNK_PAGES = 1 << 19      /* that its footprint lists */
};

bool is_takt_trace(const uint8_t *head, size_t size);

extern const trace_reading takt_reading;
extern const trace_writing takt_writing;

/* ---- Chunk by chunk, for a trace whose format is TRACE_TAKT ---- */

typedef struct {
    const code_block *block;
    uint64_t executions;
} block_tally;

typedef struct {
    uint64_t position, instructions; /* before it, and in it */
    uint32_t stored_size;            /* of its blocks and addresses, compressed */
    uint32_t footprint_size;         /* in bytes, which grow as the pages that it touches */
    bool has_markers;
    size_t tally_count;
    const block_tally *tallies; /* valid until the next call */
} chunk_profile;

/* Passes over the rest of the chunk at hand and all of the next, whose addresses are not read.
 * With `profile`, tells what was in it. STREAM_BATCH if there was one. */
stream_status takt_pass_chunk(trace_reader *trace, chunk_profile *profile, takt_error *error);

/* From now on, tells of the footprint of each chunk that is passed over, also by trace_skip. */
typedef void footprint_watcher(void *context, const page_use *uses, size_t count);
void takt_watch_passing(trace_reader *trace, footprint_watcher *watcher, void *context);

/* The chunks that were wholly read or passed over. No batch lies in two. */
uint64_t takt_chunks_done(const trace_reader *trace);

#endif
