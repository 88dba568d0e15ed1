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

/* NULL, with the arena failed, if a policy asks for more than it may have. */
void *policy_state(arena *memory, size_t size);

/* A policy's zeroed and initialised state; NULL when memory runs out. */
#define policy_start(policy, config, memory, state)                                                \
    do {                                                                                           \
        *(state) = policy_state((memory), (policy)->state_size(config));                           \
        if (*(state) && (policy)->init) (policy)->init(*(state), (config));                        \
    } while (0)

#endif
