/* The interface of branch predictors, BTBs, prefetchers and replacement policies.
 *
 * takt owns a policy's state. It asks `state_size` how many bytes a configuration needs, zeroes
 * them, calls `init` if there is one, and passes them to every hook. Each simulated core has its
 * own state, so a policy needs no locks, and must keep nothing in globals. The state is aligned to
 * 16 bytes and never moves, so it may hold pointers into itself. It is at most 4 GiB.
 *
 * Most kinds have two sets of hooks: short ones, which are faster, and full ones, which are told
 * more. A policy gives one set. A plugin is a shared library that ends with one of the TAKT_EXPORT_
 * lines below. docs/plugins.md is a tutorial. */
#ifndef TAKT_PLUGIN_H
#define TAKT_PLUGIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A later version adds members only at the ends of the configurations and the hooks. */
#define TAKT_PLUGIN_VERSION 2

/* ---- What every kind has ---- */

enum { TAKT_MAX_OWN_KEYS = 16, TAKT_MAX_STATISTICS = 16 };

/* A whole number that users set as, for example, l2.prefetcher.NAME. A name has at most 31 small
 * letters, digits and underscores. */
typedef struct {
    const char *name;
    uint32_t initial, low, high;
    const char *help;
} takt_own_key;

/* The `own` member of the hooks. All of it is optional. */
typedef struct {
    const takt_own_key *keys;      /* the list ends with {0} */
    const char *const *statistics; /* their names; the list ends with NULL */
    void (*finish)(void *state);   /* frees what `init` allocated */
} takt_own_parts;

/* The `own` member of a configuration. Both lists last as long as the state. */
typedef struct {
    const uint32_t *keys; /* their values, in the order of the list */
    uint64_t *statistics; /* counters to add to; takt empties them from time to time */
} takt_own_values;

/* ---- Branch predictors and BTBs ---- */

typedef struct {
    uint32_t entries;            /* branch.entries: the size of each table */
    uint32_t counter_bits;       /* branch.counter_bits */
    uint32_t history_bits;       /* branch.history_bits: the longest global history */
    uint32_t local_entries;      /* branch.local_entries: per-branch histories */
    uint32_t local_history_bits; /* branch.local_history_bits */
    uint32_t tables;             /* branch.tables */
    uint64_t seed;
    takt_own_values own;
} takt_predictor_config;

typedef enum {
    TAKT_BRANCH_CONDITIONAL = 1,
    TAKT_BRANCH_JUMP,
    TAKT_BRANCH_CALL,
    TAKT_BRANCH_INDIRECT_JUMP,
    TAKT_BRANCH_INDIRECT_CALL,
    TAKT_BRANCH_RETURN
} takt_branch_kind;

typedef struct {
    uint64_t pc;
    uint64_t target;       /* where it went, which is `fall_through` if it was not taken */
    uint64_t fall_through; /* the address after it */
    takt_branch_kind kind;
    bool taken;
} takt_branch;

typedef struct {
    size_t (*state_size)(const takt_predictor_config *config);
    void (*init)(void *state, const takt_predictor_config *config); /* optional */
    /* For each conditional branch. takt then calls `update` or `resolved` at once. */
    bool (*predict)(void *state, uint64_t pc);

    /* The short hooks. The second is optional, and sees each jump, call and return. */
    void (*update)(void *state, uint64_t pc, bool taken);
    void (*jumped)(void *state, uint64_t pc, uint64_t target);

    /* The full hooks. The first sees every branch. The second is optional, and sees every other
     * instruction. */
    void (*resolved)(void *state, const takt_branch *branch);
    void (*passed)(void *state, uint64_t pc);

    takt_own_parts own;
} takt_predictor;

typedef struct {
    uint32_t entries, ways; /* branch.btb_entries and branch.btb_ways */
    uint64_t seed;
    takt_own_values own;
} takt_btb_config;

/* It takes the place of takt's BTB, indirect predictor and return stack. */
typedef struct {
    size_t (*state_size)(const takt_btb_config *config);
    void (*init)(void *state, const takt_btb_config *config); /* optional */
    /* For every branch, these two are called in turn. The first returns where the branch will go
     * if it is taken, or 0 on a miss. */
    uint64_t (*predict)(void *state, uint64_t pc, takt_branch_kind kind);
    void (*resolved)(void *state, const takt_branch *branch);
    takt_own_parts own;
} takt_btb;

/* ---- Accesses to a cache ---- */

typedef enum {
    TAKT_ACCESS_HIT,
    TAKT_ACCESS_PREFETCH_HIT, /* the first use of a line that was prefetched into this cache */
    TAKT_ACCESS_MISS
} takt_access_outcome;

typedef enum {
    TAKT_LOAD,
    TAKT_STORE,
    TAKT_FETCH, /* of code */
    TAKT_PREFETCH,
    TAKT_WRITE_BACK, /* a line that a nearer cache evicted; it has only a physical address */
    TAKT_PAGE_WALK
} takt_access_kind;

/* The time in a cache. It is all 0 unless a prefetcher `needs_time`. */
typedef struct {
    uint64_t cycle; /* it never goes back */
    uint32_t mshrs_in_use, prefetches_queued;
} takt_moment;

typedef struct {
    uint64_t pc, address, physical_address;
    takt_access_kind kind;
    takt_access_outcome outcome;
    uint32_t core;     /* among those that share the cache, from 0 */
    uint32_t metadata; /* of a prefetch: what the prefetcher that asked for it gave */
    takt_moment now;
    bool is_in_flight; /* with `needs_time`: it hit a line that is still on its way */
} takt_access;

/* ---- Prefetchers ---- */

enum { TAKT_MAX_PREFETCHES = 16 };

typedef struct {
    uint32_t line_size; /* bytes, a power of two */
    uint32_t degree;    /* CACHE.prefetch_degree: the most lines asked for by one access */
    uint32_t distance;  /* CACHE.prefetch_distance: how many lines or strides to run ahead */
    uint32_t entries;   /* CACHE.prefetch_entries: the strides or streams tracked */
    uint64_t seed;
    uint32_t training;     /* CACHE.prefetch_training: the equal strides that it waits for */
    uint32_t stride_limit; /* CACHE.prefetch_stride_limit, in bytes; 0 for none */
    const char *cache;     /* "l1i", "l1d", "l2" or "l3" */
    uint32_t sets, ways, mshrs;
    uint32_t queue;     /* CACHE.prefetch_queue; 0 for any number */
    uint32_t page_size; /* pages.size */
    bool across_pages;  /* CACHE.prefetch_across_pages */
    takt_own_values own;
} takt_prefetcher_config;

typedef struct {
    uint64_t address; /* virtual */
    uint32_t further; /* 0 fills the prefetcher's own cache, 1 only the next level, and so on */
    uint32_t metadata;
} takt_prefetch;

typedef struct {
    takt_access cause; /* the miss; its `now` is when the line arrived */
    uint32_t set, way;
    uint32_t latency;      /* with `needs_time`: the cycles since the miss */
    bool is_prefetch;      /* that was aimed at this cache */
    bool evicted_unused;   /* the victim was prefetched, and never used */
    uint64_t evicted_line; /* the victim's physical address, or 0 for none */
} takt_fill;

/* A hook that has `wanted` writes at most TAKT_MAX_PREFETCHES entries there, and returns how many.
 * takt drops those that are in the cache already. */
typedef struct {
    size_t (*state_size)(const takt_prefetcher_config *config);
    void (*init)(void *state, const takt_prefetcher_config *config); /* optional */

    /* The short hook. It sees an access to its cache, by virtual address. */
    unsigned (*observe)(void *state, uint64_t pc, uint64_t address, takt_access_outcome outcome,
                        uint64_t *wanted);
    bool ignores_hits; /* if set, no hook is called for TAKT_ACCESS_HIT */

    /* The full hooks. The last two are optional, and `tick` needs time: it is called once for each
     * cycle, but a tick may come early, and so see the same cycle as the one before. */
    unsigned (*access)(void *state, const takt_access *access, takt_prefetch *wanted);
    void (*filled)(void *state, const takt_fill *fill);
    unsigned (*tick)(void *state, const takt_moment *now, takt_prefetch *wanted);
    /* If set, the hooks see exact cycles, and a fill comes when its line arrives. The simulation is
     * then slower. Otherwise a fill comes before the `access` of the miss that caused it. */
    bool needs_time;
    /* If set, takt leaves it to the hooks to obey `across_pages`. `tick` always has to. */
    bool minds_pages;

    takt_own_parts own;
} takt_prefetcher;

/* ---- Replacement policies ---- */

typedef struct {
    uint32_t sets;
    uint32_t ways;
    uint64_t seed;
    const char *cache; /* "l1i", "l1d", "l2" or "l3" */
    uint32_t line_size;
    uint32_t cores; /* that share the cache, and so this state */
    takt_own_values own;
} takt_replacement_config;

/* An answer of `choose`: the line is not kept. A store to the L1D and a write-back cannot bypass,
 * and evict the least recently used line instead. */
#define TAKT_BYPASS UINT32_MAX

/* A line's `slot` is set * ways + way. Empty ways are filled before a victim is asked for.
 * `last_used[way]` grows with each hit or fill of that way. An answer past the last way means the
 * last way. */
typedef struct {
    size_t (*state_size)(const takt_replacement_config *config);
    void (*init)(void *state, const takt_replacement_config *config); /* optional */

    /* The short hooks. The first two are optional, and the third returns the way to evict. */
    void (*hit)(void *state, uint32_t slot, uint64_t pc);
    void (*filled)(void *state, uint32_t slot, uint64_t pc, bool prefetch);
    uint32_t (*victim)(void *state, uint32_t set, const uint64_t *last_used);

    /* The full hooks. The first sees each hit, and each fill, whose outcome is TAKT_ACCESS_MISS.
     * The second returns the way to evict, or TAKT_BYPASS. */
    void (*touched)(void *state, uint32_t slot, const takt_access *access);
    uint32_t (*choose)(void *state, uint32_t set, const uint64_t *last_used,
                       const takt_access *access);

    takt_own_parts own;
} takt_replacement;

/* ---- Exporting a policy ---- */

/* takt finds it by the name takt_plugin_entry. `version` comes first in every version. */
typedef struct {
    uint32_t version;
    const takt_predictor *predictor;
    const takt_prefetcher *prefetcher;
    const takt_replacement *replacement;
    const takt_btb *btb;
    /* For code from elsewhere that does keep globals: each machine loads a copy of its own. */
    bool has_globals;
} takt_plugin;

#ifdef __cplusplus
#define TAKT_C_LINKAGE extern "C"
#else
#define TAKT_C_LINKAGE
#endif

#define TAKT_PLUGIN_ENTRY                                                                          \
    TAKT_C_LINKAGE __attribute__((visibility("default"))) const takt_plugin takt_plugin_entry

/* For policies of several kinds in one file: each argument is an address, or NULL. */
#define TAKT_EXPORT(predictor, prefetcher, replacement)                                            \
    TAKT_PLUGIN_ENTRY = {TAKT_PLUGIN_VERSION, (predictor), (prefetcher), (replacement), NULL, false}

#define TAKT_EXPORT_PREDICTOR(hooks) TAKT_EXPORT(&(hooks), NULL, NULL)
#define TAKT_EXPORT_PREFETCHER(hooks) TAKT_EXPORT(NULL, &(hooks), NULL)
#define TAKT_EXPORT_REPLACEMENT(hooks) TAKT_EXPORT(NULL, NULL, &(hooks))
#define TAKT_EXPORT_BTB(hooks)                                                                     \
    TAKT_PLUGIN_ENTRY = {TAKT_PLUGIN_VERSION, NULL, NULL, NULL, &(hooks), false}

#endif
