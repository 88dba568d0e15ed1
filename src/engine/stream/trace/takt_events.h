/* A chunk's events: its system calls, its threads' waits, and the gaps between its samples. They
 * have a frame of their own, so the rest of the chunk is the same with them or without. */
#ifndef TAKT_ENGINE_STREAM_TRACE_TAKT_EVENTS_H
#define TAKT_ENGINE_STREAM_TRACE_TAKT_EVENTS_H

#include "engine/stream/stream.h"
#include "engine/stream/trace/wire.h"

/* In a chunk: after this many blocks of this segment. */
typedef struct {
    uint32_t segment, blocks;
} event_place;

/* Zero `last` for each chunk. */
typedef struct {
    wire_out pending;
    event_place last;
} event_writer;

void write_call(event_writer *self, event_place place, const system_call *call);
void write_sync(event_writer *self, event_place place, const stream_sync *sync);
void write_gap(event_writer *self, event_place place, const stream_gap *gap, const uint64_t *lines);

typedef struct {
    ARRAY_OF(uint8_t) bytes;
    wire_in in;
    bool has_next;
    event_place place; /* of the next */
} event_reader;

/* Copies a frame's contents. False when memory runs out. */
bool events_load(event_reader *self, const wire_in *contents);
/* These two return false if the events are malformed. The first finds the first event's place. The
 * second puts the next event in the batch, and finds the place of the one after. */
bool events_advance(event_reader *self);
bool events_read(event_reader *self, stream_batch *batch);

#endif
