/* Turns the words of one thread's ring into batches. */
#ifndef TAKT_ENGINE_STREAM_LIVE_RING_READER_H
#define TAKT_ENGINE_STREAM_LIVE_RING_READER_H

#include "engine/stream/live/block_shape.h"
#include "engine/stream/live/ring.h"
#include "engine/stream/live/unwind.h"
#include "engine/stream/stream.h"
#include "engine/stream/symbols/symbols.h"

/* What one of a front end's block ids stands for. */
typedef struct {
    uint32_t id;
    uint16_t state;
    /* A block is plain once a run of it has been seen to hold exactly its addresses. This is then
     * the words that one run of it takes; otherwise 0. */
    uint16_t plain_words;
} announced_block;

/* One is ready when its first five members are set and the rest are zero. */
typedef struct {
    ring *source;
    uint64_t size; /* its words */
    block_shapes *shapes;
    symbols *symbols;
    bool is_native; /* the tracer writes the ring, and not QEMU */

    uint64_t position;
    ARRAY_OF(announced_block) announced;
    symbol_module *module;
    stack_snapshot snapshot; /* for the next gap */
    call_stack callers;
    /* The string instruction that the last block ended in, if any, and its progress. */
    const code_block *repeat;
    unsigned elements_until_repeat; /* under QEMU */
    uint64_t repeats_read;          /* under the tracer */
    /* The last instruction that QEMU wrote never ran, if it is at this address. */
    uint64_t trap_address, trap_position;
} ring_reader;

/* Adds to `batch` until it is full, it has a system call or a gap, or `position` reaches `end`,
 * which lies between blocks. */
bool ring_reader_fill(ring_reader *reader, uint64_t end, stream_batch *batch, takt_error *error);
void ring_reader_free(ring_reader *reader);

#endif
