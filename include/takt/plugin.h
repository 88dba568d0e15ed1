/* The interface of branch predictors, prefetchers and replacement policies.
 *
 * takt owns a policy's state. It asks `state_size` how many bytes a configuration needs, zeroes
 * them, calls `init` if there is one, and passes them to every hook. Each simulated core has its
 * own state, so a policy needs no locks, and must keep nothing in globals. The state is aligned to
 * 16 bytes and never moves, so it may hold pointers into itself. It is at most 4 GiB.
 *
 * A plugin is a shared library that ends with one of the TAKT_EXPORT_ lines below. Every hook is
 * needed but `init` and those marked optional. docs/plugins.md is a tutorial. */
#ifndef TAKT_PLUGIN_H
#define TAKT_PLUGIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TAKT_PLUGIN_VERSION 1

/* ---- Branch predictors ---- */

typedef struct {
    uint32_t entries;            /* branch.entries: the size of each table */
    uint32_t counter_bits;       /* branch.counter_bits */
    uint32_t history_bits;       /* branch.history_bits: the longest global history */
    uint32_t local_entries;      /* branch.local_entries: per-branch histories */
    uint32_t local_history_bits; /* branch.local_history_bits */
    uint32_t tables;             /* branch.tables */
    uint64_t seed;
} takt_predictor_config;

typedef struct {
    size_t (*state_size)(const takt_predictor_config *config);
    void (*init)(void *state, const takt_predictor_config *config);
    /* For each conditional branch, takt calls `predict`, and then at once `update` with the
     * outcome. */
    bool (*predict)(void *state, uint64_t pc);
    void (*update)(void *state, uint64_t pc, bool taken);
    /* Optional. For each jump, call and return, so that a history can follow the path. */
    void (*jumped)(void *state, uint64_t pc, uint64_t target);
} takt_predictor;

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
} takt_prefetcher_config;

typedef enum {
    TAKT_ACCESS_HIT,
    TAKT_ACCESS_PREFETCH_HIT, /* the first use of a line that this prefetcher brought */
    TAKT_ACCESS_MISS
} takt_access_outcome;

typedef struct {
    size_t (*state_size)(const takt_prefetcher_config *config);
    void (*init)(void *state, const takt_prefetcher_config *config);
    /* Sees an access to its cache, by virtual address. Writes at most TAKT_MAX_PREFETCHES
     * addresses to `wanted`, and returns how many. takt drops those already in the cache. */
    unsigned (*observe)(void *state, uint64_t pc, uint64_t address, takt_access_outcome outcome,
                        uint64_t *wanted);
    bool ignores_hits; /* if set, `observe` is not called for TAKT_ACCESS_HIT */
} takt_prefetcher;

/* ---- Replacement policies ---- */

typedef struct {
    uint32_t sets;
    uint32_t ways;
    uint64_t seed;
} takt_replacement_config;

/* A line's `slot` is set * ways + way. Empty ways are filled before `victim` is asked. */
typedef struct {
    size_t (*state_size)(const takt_replacement_config *config);
    void (*init)(void *state, const takt_replacement_config *config);
    void (*hit)(void *state, uint32_t slot, uint64_t pc);                   /* optional */
    void (*filled)(void *state, uint32_t slot, uint64_t pc, bool prefetch); /* optional */
    /* Returns the way to evict. `last_used[way]` grows with each hit or fill of that way. An
     * answer past the last way means the last way. */
    uint32_t (*victim)(void *state, uint32_t set, const uint64_t *last_used);
} takt_replacement;

/* ---- Exporting a policy ---- */

/* takt finds it by the name takt_plugin_entry. `version` comes first in every version. */
typedef struct {
    uint32_t version;
    const takt_predictor *predictor;
    const takt_prefetcher *prefetcher;
    const takt_replacement *replacement;
} takt_plugin;

#ifdef __cplusplus
#define TAKT_C_LINKAGE extern "C"
#else
#define TAKT_C_LINKAGE
#endif

/* For policies of several kinds in one file: each argument is an address, or NULL. */
#define TAKT_EXPORT(predictor, prefetcher, replacement)                                            \
    TAKT_C_LINKAGE __attribute__((visibility("default"))) const takt_plugin takt_plugin_entry = {  \
        TAKT_PLUGIN_VERSION, (predictor), (prefetcher), (replacement)}

#define TAKT_EXPORT_PREDICTOR(hooks) TAKT_EXPORT(&(hooks), NULL, NULL)
#define TAKT_EXPORT_PREFETCHER(hooks) TAKT_EXPORT(NULL, &(hooks), NULL)
#define TAKT_EXPORT_REPLACEMENT(hooks) TAKT_EXPORT(NULL, NULL, &(hooks))

#endif
