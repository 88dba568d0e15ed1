#include "engine/history/lookup.h"

#include <string.h>

#include "engine/history/policies.h"
#include "engine/machine/plugin.h"

typedef struct {
    const char *name;
    const void *policy;
} named_policy;

static const named_policy predictors[] = {{"bimodal", &predictor_bimodal},
                                          {"gshare", &predictor_gshare},
                                          {"local", &predictor_local},
                                          {"tournament", &predictor_tournament},
                                          {"bi_mode", &predictor_bi_mode},
                                          {"bi_mode_gem5", &predictor_bi_mode_gem5},
                                          {"perceptron", &predictor_perceptron},
                                          {"tage_sc_l", &predictor_tage_sc_l},
                                          {0}};
static const named_policy prefetchers[] = {{"next_line", &prefetcher_next_line},
                                           {"stride", &prefetcher_stride},
                                           {"stream", &prefetcher_stream},
                                           {0}};
static const named_policy replacements[] = {
    {"lru", &replacement_lru},       {"plru", &replacement_plru},   {"fifo", &replacement_fifo},
    {"random", &replacement_random}, {"srrip", &replacement_srrip}, {0}};

static const void *find(const named_policy *known, const char *name) {
    while (known->name && strcmp(known->name, name) != 0) known++;
    return known->policy;
}

/* Returns the predictor, prefetcher and replacement policy that have this name. Any may be NULL. */
static takt_plugin policies_named(const takt_machine *machine, const char *name) {
    const takt_plugin *plugin = plugin_find(machine, name);
    return plugin ? *plugin
                  : (takt_plugin){TAKT_PLUGIN_VERSION, find(predictors, name),
                                  find(prefetchers, name), find(replacements, name)};
}

policy_set policies_of(const takt_machine *machine) {
    policy_set set = {.predictor = policies_named(machine, machine->branch.predictor).predictor};
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        const cache_config *cache = &machine->caches[level];
        set.prefetchers[level] = policies_named(machine, cache->prefetcher).prefetcher;
        set.replacements[level] = policies_named(machine, cache->replacement).replacement;
    }
    return set;
}

void *policy_state(arena *memory, size_t size) {
    if (size <= (size_t)1 << 32) return arena_alloc(memory, size);
    memory->failed = true;
    return NULL;
}
