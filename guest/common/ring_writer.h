/* A thread's end of its ring, for both front ends. */
#ifndef TAKT_GUEST_COMMON_RING_WRITER_H
#define TAKT_GUEST_COMMON_RING_WRITER_H

#include <stdarg.h>

#include "engine/stream/live/ring.h"
#include "engine/stream/system_call.h"

typedef struct {
    ring_set *shared;
    ring *ring;
    const char *module; /* that the last definition was in */
} ring_writer;

/* Maps takt's rings, at `address` unless that is NULL, and leaves no file open. NULL on failure. */
ring_set *rings_open(const char *path, void *address);
/* Marks every ring of the calling process as ended. */
void rings_end_process(ring_set *shared);
/* Ends the run: takt shows the message. */
_Noreturn void rings_fail(ring_set *shared, const char *format, va_list arguments);
/* A successful exec never returns, so one that leaves the simulation is counted in advance. */
void rings_count_unfollowed(ring_set *shared, const char *path);

/* Waits for a free ring, and makes it the calling thread's. */
void ring_writer_start(ring_writer *writer, ring_set *shared, const char *program);
void ring_writer_end(ring_writer *writer);

/* The rest are only for use between blocks. */

/* Lets takt read all that is written. */
void ring_writer_publish(ring_writer *writer);
/* Publishes, and wakes takt however little there is. */
void ring_writer_wake_reader(ring_writer *writer);
/* Publishes, and waits until there is room for a whole stride and its slack. */
void ring_writer_start_stride(ring_writer *writer);
/* The payload must fit in RING_SLACK. */
void ring_writer_add(ring_writer *writer, record_kind kind, uint32_t id, const void *payload,
                     size_t size);
/* In these two, `module` must last, and be the same pointer for the same path. */
void ring_writer_set_module(ring_writer *writer, const char *module);
void ring_writer_define(ring_writer *writer, uint32_t id, const char *module, uint64_t address,
                        uint64_t file_offset, const uint8_t *bytes, size_t size);
void ring_writer_add_call(ring_writer *writer, const system_call *call);
void ring_writer_add_gap(ring_writer *writer, const stream_gap *gap, const uint64_t *lines);

#endif
