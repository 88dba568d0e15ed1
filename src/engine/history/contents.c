#include "engine/history/contents.h"

void cache_init(cache *self, cache_level level, const takt_machine *machine, uint64_t seed,
                const policy_set *policies, arena *memory) {
    const cache_config *config = &machine->caches[level];
    *self = (cache){.config = config, .line_shift = log2_up(config->line)};
    uint32_t lines = config->perfect ? 0 : config->size / config->line;
    tags_init(&self->tags, lines, config->ways, level < LEVEL_L2, memory);
    if (lines == 0) return;
    self->line_flags = arena_array(memory, uint16_t, lines);
    self->replacement = policies->replacements[level];
    self->on_hit = self->replacement->hit;
    takt_replacement_config shape = {self->tags.sets, self->tags.ways, seed + level};
    policy_start(self->replacement, &shape, memory, &self->replacement_state);
}

void prefetcher_init(prefetcher *self, cache_level level, const takt_machine *machine,
                     uint64_t seed, const policy_set *policies, arena *memory) {
    const cache_config *config = &machine->caches[level];
    *self = (prefetcher){0};
    if (config->perfect || config->size == 0 || !policies->prefetchers[level]) return;
    self->hooks = policies->prefetchers[level];
    self->sees_hits = !self->hooks->ignores_hits;
    takt_prefetcher_config parameters = {config->line,
                                         config->prefetch_degree,
                                         config->prefetch_distance,
                                         config->prefetch_entries,
                                         seed + level,
                                         config->prefetch_training,
                                         config->prefetch_stride_limit};
    policy_start(self->hooks, &parameters, memory, &self->state);
}

bool cache_flush(cache *self, uint32_t slot, bool keeps_line) {
    if (slot == NO_SLOT) return false;
    bool was_dirty = self->line_flags[slot] & LINE_DIRTY;
    self->line_flags[slot] &= keeps_line ? ~LINE_DIRTY : 0;
    if (!keeps_line) tags_remove(&self->tags, slot);
    return was_dirty;
}
