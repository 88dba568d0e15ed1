/* A program's execution, as batches of block ids and addresses. It knows no machine. */
#ifndef TAKT_ENGINE_STREAM_STREAM_H
#define TAKT_ENGINE_STREAM_STREAM_H

#include "base/error.h"
#include "engine/stream/call_stack.h"
#include "engine/stream/code.h"
#include "engine/stream/sampling/gap.h"
#include "engine/stream/sync.h"
#include "engine/stream/system_call.h"

enum {
    BATCH_BLOCKS = 4096,
    BATCH_ADDRESSES = 8192, /* room for the largest block, twice over */
};

typedef struct {
    uint32_t index; /* dense from 0, in order of first appearance */
    int pid, tid;
    const char *program; /* the base name of its executable; lives as long as the code_store */
} stream_thread;

/* A stretch of one thread. A branch's outcome is the address of the thread's next block. */
typedef struct {
    stream_thread thread;
    bool thread_ends; /* its last batch, which may be empty */
    bool has_call;    /* `call` follows the last block; the batch may have no blocks */
    bool has_gap;     /* the batch is only `gap`, whose lines are in `addresses` */
    system_call call;
    stream_gap gap;
    const call_stack *callers; /* at the end of the gap; or NULL */
    stream_sync sync;          /* follows the last block, in a batch with no call */
    /* Unless this is TURN_GOES_ON, no thread is running, and the stream waits for a grant. */
    turn_ending turn;
    uint32_t block_count, address_count;
    uint32_t blocks[BATCH_BLOCKS];       /* code_block ids */
    uint64_t addresses[BATCH_ADDRESSES]; /* each block's access_count in turn; 0 for no access */
} stream_batch;

static inline void batch_clear_events(stream_batch *batch) {
    batch->thread_ends = batch->has_call = batch->has_gap = false;
    batch->callers = NULL;
    batch->sync.kind = SYNC_NONE;
    batch->turn = TURN_GOES_ON;
}

typedef enum {
    STREAM_BATCH, /* the batch is filled */
    STREAM_IDLE,  /* nothing came for a few hundredths of a second; ask again */
    STREAM_END,   /* every thread has ended */
    STREAM_FAILED
} stream_status;

/* Each source of execution starts its own struct with this one. */
typedef struct stream {
    stream_status (*next)(struct stream *self, stream_batch *batch, takt_error *error);
    /* May come before the end: a live program is then killed. */
    void (*close)(struct stream *self);
    /* The instructions of the skip that the source has run without putting them in batches. It only
     * grows, never past the skip, and is final before the first batch that has blocks. */
    uint64_t passed;
    /* Lets a thread run its next turn. Only a live stream whose threads take turns has this. If no
     * turn is granted when one ends, the stream waits until the outside world wakes a thread. */
    void (*grant)(struct stream *self, const turn_grant *turn);
    /* After the end: names the functions that could not be named before. It may be NULL. */
    void (*name_late)(struct stream *self);
} stream;

#endif
