#include "engine/history/branch/targets.h"

enum { MAX_CONFIDENCE = 2, PATH_GROWTH = 3, SKIP_PERIOD = 7 };

void targets_init(target_predictor *self, const branch_config *config, arena *memory) {
    tags_init(&self->btb, config->btb_entries, config->btb_ways, true, memory);
    uint32_t fast_ways = max_u64(min_u64(config->btb_ways, config->fast_btb_entries), 1);
    tags_init(&self->fast_btb, config->fast_btb_entries / fast_ways * fast_ways, fast_ways, true,
              memory);
    self->hash_mask = config->btb_hashed ? UINT64_MAX : 0;
    self->last_targets = arena_array(memory, uint64_t, config->btb_entries);
    self->table_size = divide_up(config->indirect_entries, INDIRECT_TABLES);
    unsigned length = config->indirect_history;
    for (unsigned i = INDIRECT_TABLES; i-- > 0; length = divide_up(length, PATH_GROWTH)) {
        self->tables[i] = arena_array(memory, indirect_entry, self->table_size);
        self->path_steps[i] = length == 1 ? 0 : (uint64_t)1 << divide_up(64, length);
    }
    self->return_capacity = config->ras;
    self->returns = arena_array(memory, uint64_t, config->ras + 1);
}

/* After a misprediction, takes the first entry with no confidence among the tables from `from` on,
 * which have longer paths. The entries that it passes lose some confidence. */
static void allocate(indirect_entry *const *entries, const uint16_t *tags, unsigned from,
                     uint64_t target) {
    for (unsigned i = from; i < INDIRECT_TABLES; i++) {
        if (entries[i]->confidence == 0) {
            *entries[i] = (indirect_entry){target, tags[i], 0};
            return;
        }
        entries[i]->confidence--;
    }
}

static bool predict_by_path(target_predictor *self, uint64_t pc, uint64_t target,
                            bool last_was_right) {
    indirect_entry *entries[INDIRECT_TABLES], *provider = NULL;
    uint16_t tags[INDIRECT_TABLES];
    unsigned longer = 0;
    for (unsigned i = 0; i < INDIRECT_TABLES; i++) {
        uint64_t hash = hash_mix(self->paths[i] + pc * GOLDEN_RATIO_64);
        entries[i] = &self->tables[i][(hash >> 32) * self->table_size >> 32];
        tags[i] = (uint16_t)hash;
        if (entries[i]->tag != tags[i]) continue;
        provider = entries[i];
        longer = i + 1;
    }
    bool is_right = provider ? provider->target == target : last_was_right;
    if (provider && is_right)
        provider->confidence += provider->confidence < MAX_CONFIDENCE;
    else if (provider && provider->confidence > 0)
        provider->confidence--;
    else if (provider)
        provider->target = target;
    if (is_right) return true;
    /* A table is skipped now and then. Otherwise two paths that share an entry would evict each
     * other for ever. */
    bool skips = ++self->allocations % SKIP_PERIOD == 0 && longer + 1 < INDIRECT_TABLES;
    allocate(entries, tags, longer + skips, target);
    return false;
}

bool targets_predict_indirect(target_predictor *self, uint64_t pc, uint64_t target, bool *in_btb) {
    size_t slot;
    *in_btb = targets_predict_direct(self, pc);
    tags_hinted(&self->btb, btb_key(self, pc), &slot);
    bool last_was_right = *in_btb && self->last_targets[slot] == target;
    self->last_targets[slot] = target;
    self->has_other_target = !last_was_right;
    return self->table_size ? predict_by_path(self, pc, target, last_was_right) : last_was_right;
}
