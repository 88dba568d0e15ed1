/* An IR trace's file is one zstd stream, with a first line and then chunks. docs/ir.md describes
 * the format. */
#ifndef TAKT_METHODS_IR_TRACER_FILE_H
#define TAKT_METHODS_IR_TRACER_FILE_H

#include "base/array.h"
#include "base/compression/compressed.h"

enum { IR_TRACE_FORMAT = 1, IR_CHUNK_SIZE = 1 << 16, MAX_IR_CHUNK_SIZE = 1 << 28 };

/* The chunks come in this order. */
typedef enum {
    CHUNK_HEADER = 'H',  /* JSON */
    CHUNK_BITCODE = 'B', /* the module, before it was instrumented */
    CHUNK_MACHINE = 'M', /* of a whole program: the pieces of a takt trace */
    CHUNK_EVENTS = 'E',  /* the pieces of the stream of events.h */
    CHUNK_END = 'Z'      /* JSON */
} ir_chunk_kind;

compressed_writer *ir_file_create(const char *path, takt_error *error);
bool ir_file_write(compressed_writer *out, ir_chunk_kind kind, const void *data, size_t size,
                   takt_error *error);

typedef struct {
    compressed_reader *in;
    ir_chunk_kind kind; /* of the current chunk */
    ARRAY_OF(uint8_t) chunk;
} ir_file;

bool is_ir_trace(const char *path);

/* Opening reads the first chunk. Errors do not name the file. Close it even after a failure. */
bool ir_file_open(ir_file *self, const char *path, takt_error *error);
bool ir_file_next(ir_file *self, takt_error *error);
void ir_file_close(ir_file *self);

#endif
