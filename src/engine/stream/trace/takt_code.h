/* The static side of takt's format: threads, functions and blocks, each defined before its first
 * use and numbered from 0 in that order. */
#ifndef TAKT_ENGINE_STREAM_TRACE_TAKT_CODE_H
#define TAKT_ENGINE_STREAM_TRACE_TAKT_CODE_H

#include "engine/stream/stream.h"
#include "engine/stream/trace/wire.h"

typedef struct {
    wire_out pending;                     /* for the next code frame */
    ARRAY_OF(uint32_t) functions, blocks; /* by id: 1 + its number; `count` is of those defined */
    uint64_t last_address, last_bias;
} definition_writer;

void define_thread(definition_writer *self, const stream_thread *thread);
/* Returns its number in the file, and defines it if it is new. */
uint32_t define_block(definition_writer *self, const code_block *block);
void definition_writer_free(definition_writer *self);

typedef struct {
    code_store *code;
    ARRAY_OF(stream_thread) threads;
    ARRAY_OF(const code_function *) functions;
    ARRAY_OF(const code_block *) blocks;
    uint64_t last_address, last_bias, bytes_read;
} definition_reader;

bool read_definitions(definition_reader *self, wire_in *in, takt_error *error);
void definition_reader_free(definition_reader *self);

#endif
