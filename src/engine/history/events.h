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
    BLOCK_FROM_SLOW_BTB = 1 << 4,    /* the first level of the BTB lacked the branch to it */
    BLOCK_HAS_TRANSFERS = 1 << 5     /* its fetch added transfers to the log */
};
typedef uint8_t block_event;

/* An access_event has three fields. From the lowest bit, they are:
 * - these flags;
 * - the store distance: 1 if a load reads the latest store, 2 for the one before, or 0 for none. A
 * store has its offset in the line here, in whole parts of store.commit_bytes;
 * - the line's slot in the L1D (tags.h), or one past the last slot if no line is touched. Timing
 *   keeps an arrival time for each slot, so it can tell that a hit's line is still on its way. */
enum {
    ACCESS_HAS_TRANSFERS = 1 << 0,
    ACCESS_SPLITS = 1 << 1,         /* it spans two lines */
    ACCESS_CANNOT_FORWARD = 1 << 2, /* the store that it reads cannot forward to it */
    ACCESS_ALIASES = 1 << 3, /* the distance is to a store that only looks like its own: stores.h */
    ACCESS_FLAGS = 15,
    ACCESS_DISTANCE_SHIFT = 4,
    ACCESS_SLOT_SHIFT = 15
};
typedef uint32_t access_event;

static inline uint32_t access_slot(access_event event) {
    return event >> ACCESS_SLOT_SHIFT;
}

/* To the store that it reads or aliases. */
static inline uint32_t access_distance(access_event event) {
    return (event & ((1u << ACCESS_SLOT_SHIFT) - 1)) >> ACCESS_DISTANCE_SHIFT;
}

static inline uint32_t access_store_distance(access_event event) {
    return event & ACCESS_ALIASES ? 0 : access_distance(event);
}

/* History does not know what the shared L3 holds. It logs a miss in the L2 as found in
 * LEVEL_UNCORE, which the uncore later resolves to LEVEL_L3 or LEVEL_DRAM. Only timing knows
 * that a line came from LEVEL_PEER, which is another core's caches. */
enum { LEVEL_DRAM = CACHE_LEVELS, LEVEL_UNCORE, LEVEL_PEER };

typedef enum {
    TRANSFER_STLB_HIT, /* a miss in a first-level TLB that hit in the second */
    TRANSFER_WALK,     /* a page walk */
    /* These four read a line: */
    TRANSFER_PAGE_ENTRY, /* the page-table load of the TRANSFER_WALK that follows it */
    TRANSFER_DEMAND,     /* for a load, a store or a fetch */
    TRANSFER_PREFETCH,
    TRANSFER_SOFTWARE_PREFETCH,
    /* The rest send one from level `first` to level `found`: */
    TRANSFER_WRITE_BACK,    /* a dirty line */
    TRANSFER_WRITE_THROUGH, /* a write for which the store waits */
    TRANSFER_EVICTION,      /* a clean line, for a victim cache */
    TRANSFER_STREAM,        /* a write-combining buffer's line, past every cache */
    TRANSFER_FLUSH,         /* to memory, if any cache has it dirty */
    TRANSFER_CLEARED        /* by the kernel, and so in no time: a line for the L2, or a page */
} transfer_kind;

static inline bool transfer_reads(transfer_kind kind) {
    return kind >= TRANSFER_PAGE_ENTRY && kind <= TRANSFER_SOFTWARE_PREFETCH;
}

/* A transfer's flags. Below them, bit number `level` is set if the line took the place of a
 * prefetched one that was never used. */
enum {
    TRANSFER_IS_DIRTY = 1 << 3,   /* a flush of a line that the core had changed */
    TRANSFER_KEEPS_LINE = 1 << 4, /* a flush that leaves a clean copy */
    TRANSFER_IN_HUGE_PAGE = 1 << 5,
    TRANSFER_TRAINS_NOTHING = 1 << 6, /* no prefetcher sees it */
    TRANSFER_TAKES_NO_TIME = 1 << 7   /* see sim/what_if.h */
};

/* The bits of a read's `use`. Bit fields would keep a transfer out of the host's registers. */
enum { USED_BY_STORE = 1, FIRST_USE_OF_PREFETCH = 2 };

/* A page walk's flags tell instead whether it is a page's first, which faults. */
typedef enum { NO_FAULT, NEW_PAGE_FAULT, HUGE_PAGE_FAULT, FILE_FAULT, FAULT_KINDS } page_fault;
enum { FAULT_IS_SURE = FAULT_KINDS }; /* added to that: see page_touch */

/* One event in the memory system. Most are a line that level `first` asked for and level `found`
 * had, and that filled each cache in between. For example, a load that misses the L1D and hits the
 * L2 has `first` LEVEL_L1D and `found` LEVEL_L2. */
typedef struct {
    uint64_t address;             /* physical */
    uint64_t virtual_address, pc; /* of a read, for the L3's policies */
    /* The line's slot in each cache on the way, or one past the last if it is not kept there. */
    uint32_t slots[CACHE_LEVELS];
    uint16_t code_offset; /* in a fetch: where in the block this line is first needed */
    uint8_t kind, first, found, flags;
    uint8_t use;
    bool is_last; /* it is the last transfer of its access or fetch */
} transfer;

/* For passing one to a rare, out-of-line function. A copy of the whole would make the compiler keep
 * the original in memory, where its small writes then stall the wide reads that log it. */
ALWAYS_INLINE transfer transfer_copy(const transfer *from) {
    return (transfer){
        from->address,     from->virtual_address,
        from->pc,          {from->slots[0], from->slots[1], from->slots[2], from->slots[3]},
        from->code_offset, from->kind,
        from->first,       from->found,
        from->flags,       from->use,
        from->is_last};
}

/* A line passes only one of the L1s, so the other's slot has room for a prefetcher's metadata. */
static inline unsigned metadata_slot(unsigned first) {
    return first == LEVEL_L1I ? LEVEL_L1D : LEVEL_L1I;
}

/* The level that a miss in the L2 is logged as going to. */
static inline unsigned level_past_l2(const takt_machine *machine) {
    return machine->caches[LEVEL_L3].size ? LEVEL_UNCORE : LEVEL_DRAM;
}

static inline uint32_t no_slot_in(const cache_config *config) {
    return config->size / config->line;
}

/* Zero it before its first use. Its memory is reused after that. */
typedef struct {
    ARRAY_OF(transfer) list;
    bool failed; /* memory ran out */
} transfer_log;

#endif
