/* The outer layer of takt's format: a file header, and frames that are compressed and checked. */
#ifndef TAKT_ENGINE_STREAM_TRACE_TAKT_FRAMES_H
#define TAKT_ENGINE_STREAM_TRACE_TAKT_FRAMES_H

#include <stdatomic.h>
#include <zstd.h>

#include "base/stage_queue.h"
#include "engine/stream/trace/reader.h"
#include "engine/stream/trace/wire.h"

/* A file is an origin; then for each chunk any code that is new, a footprint, a profile, any
 * events and a run; then an end. Readers pass over other kinds. */
typedef enum {
    FRAME_ORIGIN = 1,
    FRAME_CODE,
    FRAME_PROFILE,
    FRAME_RUN,
    FRAME_END,
    FRAME_FOOTPRINT,
    FRAME_EVENTS
} frame_kind;

enum { FRAME_HAS_MARKERS = 1, FRAME_HAS_SYNC = 2 };
enum {
    ORIGIN_HINTS_ARE_LOADS = 1,
    ORIGIN_IS_SAMPLED = 2,
    ORIGIN_TOOK_TURNS = 4,
    ORIGIN_SIMULATED_CLOCK = 8
};

enum { MAX_FRAME_SIZE = 1 << 25 };

/* As stored, little-endian. */
typedef struct {
    uint16_t kind, flags;
    uint32_t stored_size, size; /* of the contents: compressed, and not */
    uint32_t instructions;      /* of the chunk, in a profile and a run */
    uint64_t position;          /* the instructions of all runs before it */
    uint32_t contents_check, header_check;
} frame_header;

enum { QUEUED_FRAMES = 16 };

typedef struct {
    frame_header header;
    wire_out contents;
    ARRAY_OF(uint8_t) stored;
    bool is_compressed;
} queued_frame;

/* Other threads compress and write the frames, so a call may report an earlier frame's failure. */
typedef struct {
    compressed_writer *out;
    ZSTD_CCtx *zstd;
    stage_queue *queue;
    queued_frame frames[QUEUED_FRAMES];
    bool is_unfinished;
    atomic_bool has_failed;
    takt_error failure;
} frame_writer;

/* A file that is cut is an error, unless it is marked as unfinished. Such a file is put in place
 * after each run. */
bool frames_start(frame_writer *self, compressed_writer *out, bool is_unfinished,
                  takt_error *error);
/* Fills in the sizes and checks of `header`, and empties `contents`. */
bool frame_write(frame_writer *self, frame_header header, wire_out *contents, takt_error *error);
/* Each waits for every frame. The first puts an unfinished file in place, and the second marks it
 * as finished. */
bool frames_publish(frame_writer *self, takt_error *error);
bool frames_finish(frame_writer *self, takt_error *error);
void frame_writer_free(frame_writer *self);

typedef struct {
    compressed_reader *in;
    unsigned version;
    bool is_unfinished;
    bool has_run_out; /* an unfinished file ended, which is what the last failure was */
    uint64_t offset;  /* of the frame at hand */
    frame_header header;
    ZSTD_DCtx *zstd;
    ARRAY_OF(uint8_t) stored, contents;
} frame_reader;

bool frames_open(frame_reader *self, compressed_reader *in, takt_error *error);
/* Reads the next header. One of the next three calls must follow it. */
bool frame_next(frame_reader *self, takt_error *error);
/* `slack` more bytes may be read past the end of `contents`, which last until the next call. */
bool frame_read(frame_reader *self, size_t slack, wire_in *contents, takt_error *error);
bool frame_verify(frame_reader *self, takt_error *error); /* without decompressing it */
bool frame_skip(frame_reader *self, takt_error *error);
/* Always false: says that the frame at hand is damaged, and how. */
bool frame_is_damaged(const frame_reader *self, const char *how, takt_error *error);
/* Walks the headers of a seekable file, as far as they are sound. */
void frames_measure(const compressed_reader *in, trace_extent *extent);
void frame_reader_free(frame_reader *self);

#endif
