/* What the readers of the two front ends' runs share with ring_reader.c. */
#ifndef TAKT_ENGINE_STREAM_LIVE_RING_RECORDS_H
#define TAKT_ENGINE_STREAM_LIVE_RING_RECORDS_H

#include "engine/stream/live/ring_reader.h"

enum {
    COPY_WORDS = 4, /* most blocks have no more accesses, so copying takes no branch */
    /* One record can add a block and a repeat. */
    BLOCK_MARGIN = 2,
    ADDRESS_MARGIN = MAX_ACCESSES + COPY_WORDS
};

enum { BLOCK_UNKNOWN, BLOCK_EMPTY, BLOCK_KNOWN };

typedef enum { STEP_TAKEN, STEP_BATCH_FULL, STEP_FAILED } step;

/* Each reads on from the reader's position. `words` are there, and `available` of them can be read
 * without passing the ring's end. */
step read_native_runs(ring_reader *reader, const uint64_t *words, size_t available,
                      stream_batch *batch, takt_error *error);
step read_qemu_runs(ring_reader *reader, const uint64_t *words, size_t available,
                    stream_batch *batch, takt_error *error);

/* Reads a record that is not a run, at words[*at], and moves `at` past it. */
step read_other_record(ring_reader *reader, const uint64_t *words, size_t *at, size_t available,
                       stream_batch *batch, takt_error *error);
step ring_is_damaged(takt_error *error);

static inline bool batch_has_room(const stream_batch *batch, const code_block *block) {
    return batch->block_count + BLOCK_MARGIN <= BATCH_BLOCKS &&
           batch->address_count + block->access_count + ADDRESS_MARGIN <= BATCH_ADDRESSES;
}

/* The block's addresses must be in place already. */
static inline void batch_append(stream_batch *batch, const code_block *block) {
    batch->blocks[batch->block_count++] = block->id;
    batch->address_count += block->access_count;
}

/* Likewise for its first `length` instructions, after which a fault ended it. */
step batch_append_start(ring_reader *reader, const code_block *block, unsigned length,
                        stream_batch *batch, takt_error *error);

#endif
