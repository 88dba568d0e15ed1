#include "engine/history/lookup.h"

#include <string.h>

#include "engine/history/policies.h"
#include "engine/machine/own_keys.h"
#include "engine/machine/plugin.h"

typedef struct {
    const char *name;
    const void *policy;
} named_policy;

static const named_policy predictors[] = {
    {"bimodal", &predictor_bimodal},       {"gshare", &predictor_gshare},
    {"local", &predictor_local},           {"tournament", &predictor_tournament},
    {"bi_mode", &predictor_bi_mode},       {"bi_mode_gem5", &predictor_bi_mode_gem5},
    {"perceptron", &predictor_perceptron}, {"tage_lite", &predictor_tage_lite},
    {"tage_sc_l", &predictor_tage_sc_l},   {0}};
static const named_policy prefetchers[] = {{"next_line", &prefetcher_next_line},
                                           {"stride", &prefetcher_stride},
                                           {"stream", &prefetcher_stream},
                                           {"best_offset", &prefetcher_best_offset},
                                           {"spp", &prefetcher_spp},
                                           {"berti", &prefetcher_berti},
                                           {0}};
static const named_policy replacements[] = {
    {"lru", &replacement_lru},     {"plru", &replacement_plru},
    {"fifo", &replacement_fifo},   {"random", &replacement_random},
    {"srrip", &replacement_srrip}, {"drrip", &replacement_drrip},
    {"ship", &replacement_ship},   {0}};

static const void *find(const named_policy *known, const char *name) {
    while (known->name && strcmp(known->name, name) != 0) known++;
    return known->policy;
}

/* Returns the policies of each kind that have this name. Any may be NULL. */
static takt_plugin policies_named(const takt_machine *machine, const char *name) {
    const takt_plugin *plugin = plugin_find(machine, name);
    return plugin ? *plugin
                  : (takt_plugin){.predictor = find(predictors, name),
                                  .prefetcher = find(prefetchers, name),
                                  .replacement = find(replacements, name)};
}

policy_set policies_of(const takt_machine *machine) {
    policy_set set = {.predictor = policies_named(machine, machine->branch.predictor).predictor,
                      .first_timed = POLICY_PLACES};
    if (set.predictor) {
        set.own[PLACE_PREDICTOR] = &set.predictor->own;
        set.btb = policies_named(machine, machine->branch.btb).btb;
        set.own[PLACE_BTB] = set.btb ? &set.btb->own : NULL;
    }
    for (cache_level level = CACHE_LEVELS; level-- > 0;) {
        const cache_config *cache = &machine->caches[level];
        if (cache->perfect || cache->size == 0) continue;
        set.replacements[level] = policies_named(machine, cache->replacement).replacement;
        set.own[PLACE_REPLACEMENT + level] = &set.replacements[level]->own;
        set.prefetchers[level] = policies_named(machine, cache->prefetcher).prefetcher;
        if (!set.prefetchers[level]) continue;
        set.own[PLACE_PREFETCHER + level] = &set.prefetchers[level]->own;
        if (set.prefetchers[level]->needs_time) set.first_timed = PLACE_PREFETCHER + level;
    }
    return set;
}

bool policies_check_untimed(const policy_set *policies, const char *mode, takt_error *error) {
    return !policies_need_time(policies) ||
           fail(error, "%s names a prefetcher that needs exact time, which %s cannot give",
                policy_key_at(policies->first_timed)->name, mode);
}

bool policy_prepare(policy_host *host, policy_place place, takt_own_values *own) {
    running_policy *made = arena_array(host->memory, running_policy, 1);
    if (!made) return false;
    *made = (running_policy){place, host->policies->own[place], .next = host->running};
    if (made->own->keys) own_keys_of(host->machine, place, made->keys);
    *own = (takt_own_values){made->keys, made->statistics};
    host->running = made;
    return true;
}

void *policy_allocate(policy_host *host, size_t size) {
    if (size <= (size_t)1 << 32) return host->running->state = arena_alloc(host->memory, size);
    host->memory->failed = true;
    return NULL;
}

void policy_collect(running_policy *self, policy_statistics *sum) {
    for (size_t i = 0; self->own->statistics && self->own->statistics[i]; i++) {
        if (sum) sum->counts[self->place][i] += self->statistics[i];
        self->statistics[i] = 0;
    }
}

void policies_finish(const policy_host *host) {
    for (const running_policy *each = host->running; each; each = each->next)
        if (each->state && each->own->finish) each->own->finish(each->state);
}
