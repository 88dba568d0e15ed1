/* Finds the policies that a machine's keys name. */
#ifndef TAKT_ENGINE_HISTORY_LOOKUP_H
#define TAKT_ENGINE_HISTORY_LOOKUP_H

#include "engine/machine/machine.h"
#include "takt/plugin.h"

typedef struct {
    const takt_predictor *predictor;                  /* NULL for the perfect one */
    const takt_prefetcher *prefetchers[CACHE_LEVELS]; /* NULL for none */
    const takt_replacement *replacements[CACHE_LEVELS];
} policy_set;

policy_set policies_of(const takt_machine *machine);

/* Allocates a policy's state. A request for more than 4 GiB fails the arena, and returns NULL. */
void *policy_state(arena *memory, size_t size);

/* Allocates, zeroes and initialises a policy's state. `*state` is NULL if memory runs out. */
#define policy_start(policy, config, memory, state)                                                \
    do {                                                                                           \
        *(state) = policy_state((memory), (policy)->state_size(config));                           \
        if (*(state) && (policy)->init) (policy)->init(*(state), (config));                        \
    } while (0)

#endif
