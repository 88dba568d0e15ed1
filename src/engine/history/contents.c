#include "engine/history/contents.h"

#include "engine/history/cache/oldest.h"

void cache_init(cache_contents *self, cache_level level, uint32_t cores, policy_host *host) {
    const cache_config *config = &host->machine->caches[level];
    *self = (cache_contents){.config = config, .line_shift = log2_up(config->line), .level = level};
    uint32_t lines = config->perfect ? 0 : config->size / config->line;
    tags_init(&self->tags, lines, config->ways, level < LEVEL_L2, host->memory);
    if (lines == 0) return;
    self->line_flags = arena_array(host->memory, uint16_t, lines);
    self->replacement = host->policies->replacements[level];
    self->on_hit = self->replacement->hit;
    self->has_full_hooks = self->replacement->choose != NULL;
    takt_replacement_config shape = {self->tags.sets,         self->tags.ways, host->seed + level,
                                     cache_level_name(level), config->line,    .cores = cores};
    policy_start(host, PLACE_REPLACEMENT + level, self->replacement, &shape,
                 &self->replacement_state);
}

static takt_access_kind kind_of(const transfer *line) {
    if (line->kind == TRANSFER_DEMAND)
        return line->first == LEVEL_L1I    ? TAKT_FETCH
               : line->use & USED_BY_STORE ? TAKT_STORE
                                           : TAKT_LOAD;
    if (line->kind == TRANSFER_PAGE_ENTRY) return TAKT_PAGE_WALK;
    return transfer_reads(line->kind) ? TAKT_PREFETCH : TAKT_WRITE_BACK;
}

takt_access describe_access(const transfer *line, takt_access_outcome outcome,
                            uint32_t core_number) {
    return (takt_access){line->pc,
                         line->virtual_address,
                         line->address,
                         kind_of(line),
                         outcome,
                         core_number,
                         .metadata = line->slots[metadata_slot(line->first)]};
}

uint32_t cache_ask_for_victim(const cache_contents *self, uint32_t set, transfer cause) {
    uint32_t ways = self->tags.ways, first = set * ways;
    const uint64_t *last_used = self->tags.last_used + first;
    takt_access access = describe_access(&cause, TAKT_ACCESS_MISS, self->asking_core);
    uint32_t way = self->replacement->choose(self->replacement_state, set, last_used, &access);
    if (way != TAKT_BYPASS) return first + min_u64(way, ways - 1);
    bool brings_data =
        access.kind == TAKT_WRITE_BACK || (access.kind == TAKT_STORE && self->level == LEVEL_L1D);
    return brings_data ? first + oldest_way(last_used, ways) : NO_SLOT;
}

void cache_tell_of_use(const cache_contents *self, uint32_t slot, takt_access_outcome outcome,
                       transfer cause) {
    takt_access access = describe_access(&cause, outcome, self->asking_core);
    if (self->replacement->touched)
        self->replacement->touched(self->replacement_state, slot, &access);
}

bool cache_flush(cache_contents *self, uint32_t slot, bool keeps_line) {
    if (slot == NO_SLOT) return false;
    bool was_dirty = self->line_flags[slot] & LINE_DIRTY;
    self->line_flags[slot] &= keeps_line ? ~LINE_DIRTY : 0;
    if (!keeps_line) tags_remove(&self->tags, slot);
    return was_dirty;
}
