/* A stride prefetcher after Chen and Baer: follows each instruction whose addresses keep the same
 * distance apart. */
#include <stdlib.h>

#include "base/random.h"
#include "engine/history/policies.h"
#include "engine/history/prefetch/run_ahead.h"

typedef struct {
    uint64_t pc, address;
    int64_t stride;         /* of the last access that reached another line */
    uint32_t lead, repeats; /* the second: how often that stride has come again */
} stride_entry;

typedef struct {
    takt_prefetcher_config config;
    stride_entry entries[];
} stride_table;

static size_t state_size(const takt_prefetcher_config *config) {
    return sizeof(stride_table) + config->entries * sizeof(stride_entry);
}

static void init(void *state, const takt_prefetcher_config *config) {
    stride_table *self = state;
    self->config = *config;
}

static NEVER_INLINE unsigned follow(const takt_prefetcher_config *config, stride_entry *entry,
                                    takt_access_outcome outcome, uint64_t *wanted) {
    entry->repeats += entry->repeats < config->training;
    if (entry->repeats + 1 < config->training) return 0;
    /* A stride shorter than a line visits every line, so it runs ahead by lines. */
    int64_t line = config->line_size, step = entry->stride;
    if (config->stride_limit && llabs(step) > config->stride_limit) return 0;
    if (step > -line && step < line) step = step > 0 ? line : -line;
    entry->lead = lead_after(entry->lead, 1, outcome);
    return run_ahead(config, entry->address, step, &entry->lead, wanted);
}

/* This is not inlined, so that an access within the same line need save no host registers. */
static NEVER_INLINE unsigned change_line(stride_table *self, uint64_t pc, int64_t stride,
                                         takt_access_outcome outcome, uint64_t *wanted,
                                         stride_entry *entry) {
    bool same_instruction = entry->pc == pc;
    if (UNLIKELY(same_instruction & (stride == entry->stride)))
        return follow(&self->config, entry, outcome, wanted);
    entry->pc = pc;
    entry->stride = stride * same_instruction;
    entry->lead = entry->repeats = 0;
    return 0;
}

static unsigned observe(void *state, uint64_t pc, uint64_t address, takt_access_outcome outcome,
                        uint64_t *wanted) {
    stride_table *self = state;
    uint64_t hash = (pc * GOLDEN_RATIO_64) >> 32;
    stride_entry *entry = &self->entries[(hash * self->config.entries) >> 32];
    uint64_t previous = entry->address;
    entry->address = address;
    if ((address ^ previous) < self->config.line_size) return 0;
    return change_line(self, pc, (int64_t)(address - previous), outcome, wanted, entry);
}

const takt_prefetcher prefetcher_stride = {
    .state_size = state_size, .init = init, .observe = observe};
