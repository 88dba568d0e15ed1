/* The events that history passes to timing. Each block has a block_event, which says how fetch
 * reached it. Each load or store has an access_event. A miss, a prefetch or a write-back also adds
 * a `transfer` to a log.
 *
 * The three lists are in program order, and hold no pointers to one another. When timing meets an
 * event with a HAS_TRANSFERS flag, it takes transfers from the log until one has `is_last` set. */
#ifndef TAKT_ENGINE_HISTORY_EVENTS_H
#define TAKT_ENGINE_HISTORY_EVENTS_H

#include "base/array.h"
#include "engine/machine/machine.h"

/* A block_event is one of these, with any of the flags. REACHED_BY_BRANCH means a taken branch that
 * was predicted correctly. */
enum { REACHED_IN_SEQUENCE, REACHED_BY_BRANCH, REACHED_BY_BTB_MISS, REACHED_BY_MISPREDICTION };
enum {
    BLOCK_REACHED_MASK = 3,
    BLOCK_REDIRECTS = 2,             /* the bit that a BTB miss and a misprediction share */
    BLOCK_SKIPS_DECODERS = 1 << 2,   /* it comes from the uop cache or the loop buffer */
    BLOCK_FROM_LOOP_BUFFER = 1 << 3, /* it is not fetched at all */
    BLOCK_HAS_TRANSFERS = 1 << 4     /* its fetch added transfers to the log */
};
typedef uint8_t block_event;

/* An access_event has three fields. From the lowest bit, they are:
 * - these flags;
 * - the store distance: 1 if a load reads the latest store, 2 for the one before, or 0 for none;
 * - the line's slot in the L1D (tags.h), or one past the last slot if no line is touched. Timing
 *   keeps an arrival time for each slot, so it can tell that a hit's line is still on its way. */
enum {
    ACCESS_HAS_TRANSFERS = 1 << 0,
    ACCESS_SPLITS = 1 << 1,         /* it spans two lines */
    ACCESS_CANNOT_FORWARD = 1 << 2, /* the store that it reads cannot forward to it */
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
    TRANSFER_STLB_HIT,   /* a miss in a first-level TLB that hit in the second */
    TRANSFER_WALK,       /* a page walk */
    TRANSFER_PAGE_ENTRY, /* the page-table load of the TRANSFER_WALK that follows it */
    TRANSFER_DEMAND,     /* a line for a load, a store or a fetch */
    TRANSFER_PREFETCH,
    TRANSFER_WRITE_BACK,   /* a dirty line, written into level `found` */
    TRANSFER_WRITE_THROUGH /* a write into level `found`, for which the store waits */
} transfer_kind;

/* One event in the memory system. Most are a line that level `first` asked for and level `found`
 * had, and that filled each cache in between. For example, a load that misses the L1D and the L2
 * and hits the L3 has `first` LEVEL_L1D and `found` LEVEL_L3. */
typedef struct {
    uint64_t address;             /* physical */
    uint32_t slots[CACHE_LEVELS]; /* the line's slot in each cache on the way */
    uint16_t code_offset;         /* in a fetch: where in the block this line is first needed */
    uint8_t kind, first, found;
    bool is_last; /* it is the last transfer of its access or fetch */
} transfer;

/* Zero it before its first use. Its memory is reused after that. */
typedef struct {
    ARRAY_OF(transfer) list;
    bool failed; /* memory ran out */
} transfer_log;

#endif
