#include "history/lookup.h"

#include <string.h>

#include "history/policies.h"

typedef struct {
    const char *name;
    const void *policy;
} named_policy;

static const named_policy predictors[] = {
    {"bimodal", &predictor_bimodal},     {"gshare", &predictor_gshare},
    {"local", &predictor_local},         {"tournament", &predictor_tournament},
    {"bi_mode", &predictor_bi_mode},     {"perceptron", &predictor_perceptron},
    {"tage_sc_l", &predictor_tage_sc_l}, {0}};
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

policy_set policies_of(const takt_machine *machine) {
    policy_set set = {.predictor = find(predictors, machine->branch.predictor)};
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        set.prefetchers[level] = find(prefetchers, machine->caches[level].prefetcher);
        set.replacements[level] = find(replacements, machine->caches[level].replacement);
    }
    return set;
}
