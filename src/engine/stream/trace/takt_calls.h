/* A chunk's system calls. They have a frame of their own, so the rest of the chunk is the same with
 * them or without. */
#ifndef TAKT_ENGINE_STREAM_TRACE_TAKT_CALLS_H
#define TAKT_ENGINE_STREAM_TRACE_TAKT_CALLS_H

#include "engine/stream/system_call.h"
#include "engine/stream/trace/wire.h"

/* In a chunk: after this many blocks of this segment. */
typedef struct {
    uint32_t segment, blocks;
} call_place;

/* Zero `last` for each chunk. */
typedef struct {
    wire_out pending;
    call_place last;
} call_writer;

void write_call(call_writer *self, call_place place, const system_call *call);

typedef struct {
    ARRAY_OF(uint8_t) bytes;
    wire_in in;
    bool has_next;
    system_call next;
    call_place place; /* of `next` */
} call_reader;

/* Copies a frame's contents. False when memory runs out. */
bool calls_load(call_reader *self, const wire_in *contents);
/* Moves on to the first call, or the next. False if it is malformed. */
bool calls_advance(call_reader *self);

#endif
