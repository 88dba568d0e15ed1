/* Finds the policies that a machine's keys name, and starts them. */
#ifndef TAKT_ENGINE_HISTORY_LOOKUP_H
#define TAKT_ENGINE_HISTORY_LOOKUP_H

#include "engine/machine/machine.h"
#include "takt/plugin.h"

typedef struct {
    const takt_predictor *predictor;                  /* NULL for the perfect one */
    const takt_btb *btb;                              /* NULL for the built-in one */
    const takt_prefetcher *prefetchers[CACHE_LEVELS]; /* NULL for none */
    const takt_replacement *replacements[CACHE_LEVELS];
    const takt_own_parts *own[POLICY_PLACES]; /* NULL where none runs */
    /* The place of a prefetcher that needs time, or POLICY_PLACES. */
    policy_place first_timed;
} policy_set;

policy_set policies_of(const takt_machine *machine);

static inline bool policies_need_time(const policy_set *policies) {
    return policies->first_timed < POLICY_PLACES;
}

/* Fails if they do. `mode` names what cannot give it. */
bool policies_check_untimed(const policy_set *policies, const char *mode, takt_error *error);

typedef struct {
    uint64_t counts[POLICY_PLACES][TAKT_MAX_STATISTICS];
} policy_statistics;

/* One policy at work. */
typedef struct running_policy {
    policy_place place;
    const takt_own_parts *own;
    void *state; /* NULL if memory ran out */
    uint32_t keys[TAKT_MAX_OWN_KEYS];
    uint64_t statistics[TAKT_MAX_STATISTICS];
    struct running_policy *next;
} running_policy;

/* What owns some of those: a core's history, or an uncore. */
typedef struct {
    const takt_machine *machine;
    const policy_set *policies;
    uint64_t seed;
    arena *memory;
    running_policy *running; /* the latest first */
} policy_host;

/* The two halves of policy_start. A state of more than 4 GiB fails the arena. */
bool policy_prepare(policy_host *host, policy_place place, takt_own_values *own);
void *policy_allocate(policy_host *host, size_t size);

/* Fills in the configuration's `own`, and allocates, zeroes and initialises a policy's state.
 * `*state` is NULL if memory runs out. */
#define policy_start(host, place, policy, config, state)                                           \
    do {                                                                                           \
        *(state) = policy_prepare((host), (place), &(config)->own)                                 \
                       ? policy_allocate((host), (policy)->state_size(config))                     \
                       : NULL;                                                                     \
        if (*(state) && (policy)->init) (policy)->init(*(state), (config));                        \
    } while (0)

/* Adds a policy's statistics to `sum`, unless that is NULL, and empties them. */
void policy_collect(running_policy *self, policy_statistics *sum);
/* Before the host's arena is freed. */
void policies_finish(const policy_host *host);

#endif
