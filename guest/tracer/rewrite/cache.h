/* One thread's code cache: its translated blocks, and the state that they share with the tracer.
 * It is one struct, so that translated code reaches all of it relative to rip, and the program
 * keeps every register, fs and gs included. */
#ifndef TAKT_TRACER_REWRITE_CACHE_H
#define TAKT_TRACER_REWRITE_CACHE_H

#include "rewrite/scan.h"

/* A block is translated once for each mode that it runs in. */
typedef enum {
    MODE_COUNT, /* it only counts its instructions */
    MODE_WATCH, /* it also writes some of its addresses: see rewrite/watch.h */
    MODE_TRACE, /* it writes its id and its addresses */
    MODE_TOTAL
} run_mode;

enum {
    MAX_TRANSLATIONS = 1 << 19,
    ADDRESS_BUCKETS = 1 << 18,
    PAGE_BUCKETS = 1 << 12,
    INDIRECT_SLOTS = 1 << 16,
    HOT_BYTES = 88 << 20,
    COLD_BYTES = 36 << 20,
    DATA_BYTES = 80 << 20,
    /* A block starts by taking its cost from a budget, and leaves the cache if that runs out.
     * Counting spreads its blocks over several, so that no sum waits for the one before it. */
    COUNT_BUDGETS = 16,
    TRACE_BUDGET = COUNT_BUDGETS,
    BUDGET_MASK = (1 << 24) - 1 /* the top byte is set to make blocks leave early */
};

typedef struct {
    uint64_t gprs[GPR_COUNT];
    uint64_t flags, pc;
    uint64_t segment_bases[SEGMENT_COUNT];
} guest_registers;

typedef enum {
    EXIT_DIRECT,      /* a branch that is not linked to its target's translation */
    EXIT_INDIRECT,    /* a branch whose target is not in the table; the guest's pc has it */
    EXIT_AT_ENTRY,    /* the block did not start: its budget ran out, or its code has changed */
    EXIT_NOT_ALLOWED, /* nor did it here: its turn allows no more atomics, or no more pauses */
    EXIT_ADDRESSES,   /* the tracer is to work out the next instruction's addresses */
    EXIT_STEP_IN,     /* the tracer is to do, or to finish, the block's last instruction */
    EXIT_FAULT
} exit_kind;

typedef struct translation translation;

/* A way out of the cache. */
typedef struct cache_exit {
    uint8_t kind;
    bool is_taken_side; /* of a conditional jump that the `next` exit's jump follows */
    int16_t word;       /* for EXIT_ADDRESSES: where they go, counted from the cursor */
    translation *block;
    const uint8_t *stub;
    uint8_t *jump; /* the displacement that linking changes */
    uint64_t target;
    union {
        struct cache_exit *next_incoming; /* linked to the same translation */
        const uint8_t *resume;            /* for EXIT_ADDRESSES */
    };
    union {
        struct cache_exit *next;
        const scanned_instruction *instruction; /* for EXIT_ADDRESSES and EXIT_STEP_IN */
    };
} cache_exit;

/* Where one of the program's instructions is in a translation, in case it faults. */
typedef struct {
    uint16_t host_offset, guest_offset;
    uint16_t borrowed; /* a bit for each register whose value is in `spills` */
} fault_site;

struct translation {
    uint64_t address;
    uint8_t *entry;
    uint8_t *cost_top_byte; /* of the constant that it adds to its budget */
    const uint8_t *bytes;   /* a copy of its code, if that may change */
    const fault_site *sites;
    cache_exit *incoming;
    uint32_t next_at_address, next_on_page; /* indices; 0 ends a chain */
    uint16_t size, length, words;
    uint8_t mode, budget;
    uint8_t allowance; /* that a run takes one from; ALLOWANCES for none */
    bool is_stale;
    bool is_restartable; /* it is part of a restartable sequence */
};

typedef cache_exit *cache_entrance(const uint8_t *code);

typedef struct {
    guest_registers guest;
    uint64_t spills[GPR_COUNT];
    uint64_t *cursor; /* where the next block's header goes */
    volatile uint32_t budgets[COUNT_BUDGETS + 1];
    int32_t allowances[ALLOWANCES];
    uint64_t granted; /* instructions that the budgets had when they were last counted */
    uint8_t vector_indices[64], vector_mask[32];
    uint64_t host_stack;
    const uint8_t *resume;

    cache_entrance *enter; /* runs translated code with the guest's registers, until it leaves */
    const uint8_t *leave, *leave_after_fault, *indirect_miss;
    emitter hot, cold, data;
    uint32_t translation_count; /* the first is not used */

    _Alignas(4096) uint32_t indirect[MODE_TOTAL][INDIRECT_SLOTS]; /* offsets from indirect_miss */
    uint32_t at_address[ADDRESS_BUCKETS];
    uint32_t on_page[PAGE_BUCKETS];
    translation translations[MAX_TRANSLATIONS];
    _Alignas(4096) uint8_t data_bytes[DATA_BYTES];
    /* These two must be executable. Code that seldom runs is kept out of the other's way. */
    _Alignas(4096) uint8_t cold_code[COLD_BYTES];
    uint8_t hot_code[HOT_BYTES];
} code_cache;

/* The cache must be zero from `indirect` up to `translations`. */
void cache_start(code_cache *cache);
/* Whether the largest block would not fit. */
bool cache_is_full(const code_cache *cache);

translation *cache_find(code_cache *cache, uint64_t address, run_mode mode);
/* Starts the translation of `scanned`, at the end of the hot code. */
translation *cache_add(code_cache *cache, const scanned_block *scanned, run_mode mode);
void *cache_allocate(code_cache *cache, size_t size);
/* A new exit, with its stub in the cold code. */
cache_exit *cache_add_exit(code_cache *cache, exit_kind kind, translation *block, uint64_t target);

void cache_link(cache_exit *from, translation *to);
/* If `from` ends the hot code, takes its jump away, so that it runs on into the next block. */
bool cache_fall_through(code_cache *cache, cache_exit *from);

/* An indirect branch has its target in r11, whose own value is in `spills`. */
void cache_emit_indirect_jump(code_cache *cache, run_mode mode);
/* Lets indirect branches to `address` reach the code that is emitted next. */
void cache_emit_indirect_target(code_cache *cache, uint64_t address, run_mode mode);

/* Makes the translations of this code leave at their entry. Any thread may call it, but not while
 * the cache's own is translating or dropping. */
void cache_invalidate(code_cache *cache, uint64_t start, uint64_t end);
bool translation_is_outdated(const translation *block);
void cache_drop(code_cache *cache, translation *block);

/* The translation and the instruction that `host_pc` belongs to. NULL outside the hot code. */
const fault_site *cache_find_site(code_cache *cache, uint64_t host_pc, translation **block);

/* What one run takes from its budget: words when tracing, and otherwise instructions. */
static inline uint32_t translation_cost(const translation *block) {
    return block->mode == MODE_TRACE ? 1U + block->words : block->length;
}

/* The budgets of instructions: all but TRACE_BUDGET. Watching uses only the first. */
static inline void cache_grant(code_cache *cache, unsigned budget, uint32_t instructions) {
    cache->budgets[budget] += instructions;
    cache->granted += instructions;
}

static inline void cache_clear_budgets(code_cache *cache) {
    for (size_t i = 0; i < COUNT_BUDGETS; i++) cache->budgets[i] = 0;
    cache->granted = 0;
}

/* The instructions that have run since the last call. */
static inline uint64_t cache_take_count(code_cache *cache) {
    uint64_t before = cache->granted;
    cache->granted = 0;
    for (size_t i = 0; i < COUNT_BUDGETS; i++) cache->granted += cache->budgets[i] & BUDGET_MASK;
    return before - cache->granted;
}

/* Makes the next block leave at its entry. */
static inline void cache_interrupt(code_cache *cache) {
    for (size_t i = 0; i < COUNT_OF(cache->budgets); i++) cache->budgets[i] |= 0xe0000000;
}

#endif
