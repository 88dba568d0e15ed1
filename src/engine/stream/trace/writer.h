/* Writing a stream to a trace file of any format. */
#ifndef TAKT_ENGINE_STREAM_TRACE_WRITER_H
#define TAKT_ENGINE_STREAM_TRACE_WRITER_H

#include "engine/stream/selection.h"
#include "engine/stream/trace/reader.h"

typedef struct trace_writer trace_writer;

/* What each format supplies. */
typedef struct {
    size_t size; /* of its struct, which starts with a trace_writer */
    bool (*start)(trace_writer *self, const trace_origin *origin, takt_error *error); /* or NULL */
    /* The span's thread is numbered densely among those that are written. */
    bool (*write)(trace_writer *self, const stream_span *span, takt_error *error);
    bool (*finish)(trace_writer *self, const trace_outcome *outcome, takt_error *error);
    void (*release)(trace_writer *self);
} trace_writing;

struct trace_writer {
    const trace_writing *writing;
    compressed_writer *out;
    const code_store *code;
    bool is_recording; /* so a part of it is worth keeping */
};

/* By its ending: .takt, .champsim, .champsimtrace or .csv, and then perhaps .xz, .gz or .zst. */
bool trace_format_of_name(const char *path, trace_format *format);

/* `path` and `code` must outlive it. */
trace_writer *trace_create(const char *path, trace_format format, const code_store *code,
                           takt_error *error);
void trace_writer_destroy(trace_writer *writer);

#endif
