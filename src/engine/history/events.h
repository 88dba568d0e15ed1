/* What history tells timing: how each block was reached, and where each access found its data. */
#ifndef TAKT_ENGINE_HISTORY_EVENTS_H
#define TAKT_ENGINE_HISTORY_EVENTS_H

#include "base/array.h"
#include "engine/machine/machine.h"

/* A block_event is one of these, with any of the flags. */
enum { REACHED_IN_SEQUENCE, REACHED_BY_BRANCH, REACHED_BY_BTB_MISS, REACHED_BY_MISPREDICTION };
enum {
    BLOCK_REACHED_MASK = 3,
    BLOCK_IS_DECODED = 1 << 2,       /* already: it comes from the uop cache or the loop buffer */
    BLOCK_FROM_LOOP_BUFFER = 1 << 3, /* from the loop buffer */
    BLOCK_HAS_TRANSFERS = 1 << 4     /* its fetch has a run of transfers */
};
typedef uint8_t block_event;

/* From the lowest bit: flags; how many stores back the one that it reads is, or 0; its slot in the
 * L1D, or the slot past the last for an access that touches no line. */
enum {
    ACCESS_HAS_TRANSFERS = 1 << 0,
    ACCESS_SPLITS = 1 << 1,         /* it spans two lines */
    ACCESS_CANNOT_FORWARD = 1 << 2, /* from the store that it reads */
    ACCESS_FLAGS = 7,
    ACCESS_DISTANCE_SHIFT = 3,
    ACCESS_SLOT_SHIFT = 14
};
typedef uint32_t access_event;

static inline uint32_t access_slot(access_event event) {
    return event >> ACCESS_SLOT_SHIFT;
}

static inline uint32_t access_store_distance(access_event event) {
    return (event & ((1u << ACCESS_SLOT_SHIFT) - 1)) >> ACCESS_DISTANCE_SHIFT;
}

enum { LEVEL_DRAM = CACHE_LEVELS };

/* The level that a miss in `level` goes to. */
static inline unsigned level_after(unsigned level, bool has_l3) {
    return level < LEVEL_L2 ? LEVEL_L2 : level == LEVEL_L2 && has_l3 ? LEVEL_L3 : LEVEL_DRAM;
}

typedef enum {
    TRANSFER_STLB_HIT,
    TRANSFER_WALK,
    TRANSFER_PAGE_ENTRY, /* the load within the walk that follows it */
    TRANSFER_DEMAND,
    TRANSFER_PREFETCH,
    TRANSFER_WRITE_BACK,   /* into `found` */
    TRANSFER_WRITE_THROUGH /* the same, and the store waits for it */
} transfer_kind;

/* A line on its way from level `found` to level `first`, filling each level on the path. */
typedef struct {
    uint64_t address; /* physical */
    uint32_t slots[CACHE_LEVELS];
    uint16_t code_offset; /* in a fetch: where in the block this line is first needed */
    uint8_t kind, first, found;
    bool is_last; /* of its access's run */
} transfer;

/* Zero it once; it keeps its room between uses. */
typedef struct {
    ARRAY_OF(transfer) list;
    bool failed; /* memory ran out */
} transfer_log;

#endif
