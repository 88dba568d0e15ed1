/* Seznec and Michaud's TAGE: a base table, and tagged tables whose histories grow geometrically.
 * The match with the longest history provides the prediction, and the next is the alternate. */
#ifndef TAKT_HISTORY_BRANCH_TAGE_H
#define TAKT_HISTORY_BRANCH_TAGE_H

#include "history/branch/counter.h"
#include "history/branch/path_history.h"
#include "takt/plugin.h"

#include <math.h>

enum {
    TAGE_MAX_TABLES = 12,
    TAGE_SHORTEST_HISTORY = 3,
    TAGE_BASE_SCALE = 8, /* the base table has a place for every branch, so it is larger */
    TAGE_ALLOCATIONS = 2,
    TAGE_TRUST_BITS = 5
};

/* From the top: an 11-bit tag, a 2-bit useful counter and a 3-bit direction counter. */
typedef uint16_t tage_entry;

enum {
    TAGE_COUNTER = 0x7,
    TAGE_WEAKLY_NOT_TAKEN = 3,
    TAGE_WEAKLY_TAKEN = 4,
    TAGE_USEFUL = 0x18,
    TAGE_USEFUL_ONE = 0x8,
    TAGE_TAG = 0xffe0,
    /* Base entries have no tag, and keep these in its place. */
    TAGE_SEEN = 0x20,
    TAGE_GOES_BOTH_WAYS = 0x40
};

/* Level 0 is the base table, and level n the tagged table with the nth shortest history. */
typedef struct {
    path_window window;
    tage_entry *entries;
    tage_entry *found; /* for the branch being predicted: where it belongs, */
    uint64_t hash;     /* and the hash of its address and history */
} tage_level;

typedef struct {
    tage_level levels[1 + TAGE_MAX_TABLES];
    uint32_t tables, entries;
    uint64_t random;
    int64_t refusals; /* allocations refused, less those granted, since the last ageing */
    counter trusts_alternate;
} tage;

typedef struct {
    tage_entry *provider, *alternate;
    unsigned level; /* the provider's */
    bool taken;
} tage_prediction;

static inline size_t tage_size(const takt_predictor_config *config) {
    return sizeof(tage_entry) * config->entries * (TAGE_BASE_SCALE + config->tables);
}

static inline unsigned tage_history_length(const takt_predictor_config *config, unsigned level) {
    unsigned longest = config->history_bits;
    if (level == config->tables || longest <= TAGE_SHORTEST_HISTORY) return longest;
    double exponent = (level - 1.0) / (config->tables - 1.0);
    double growth = pow((double)longest / TAGE_SHORTEST_HISTORY, exponent);
    return (unsigned)lround(TAGE_SHORTEST_HISTORY * growth);
}

/* `memory` holds tage_size zeroed bytes. */
static inline void tage_init(tage *self, tage_entry *memory, const takt_predictor_config *config) {
    self->tables = config->tables;
    self->entries = config->entries;
    self->random = config->seed;
    self->levels[0].entries = memory;
    for (unsigned level = 1; level <= config->tables; level++) {
        self->levels[level].window = path_window_of(tage_history_length(config, level));
        self->levels[level].entries = memory + config->entries * (TAGE_BASE_SCALE + level - 1);
    }
}

ALWAYS_INLINE bool tage_entry_taken(tage_entry entry) {
    return entry & TAGE_WEAKLY_TAKEN;
}

ALWAYS_INLINE bool tage_entry_is_weak(tage_entry entry) {
    return (unsigned)(entry & TAGE_COUNTER) - TAGE_WEAKLY_NOT_TAKEN < 2;
}

ALWAYS_INLINE void tage_entry_train(tage_entry *entry, bool taken) {
    static const int8_t step[2][8] = {{0, -1, -1, -1, -1, -1, -1, -1}, {1, 1, 1, 1, 1, 1, 1, 0}};
    *entry += step[taken][*entry & TAGE_COUNTER];
}

/* The index comes from the top of the hash, and the tag from just below any index. */
ALWAYS_INLINE tage_entry tage_tag_of(uint64_t hash) {
    return (hash >> 28) & TAGE_TAG;
}

ALWAYS_INLINE tage_entry *tage_find_base(tage *self, uint64_t address_hash) {
    tage_level *base = &self->levels[0];
    base->found = &base->entries[index_of_hash(address_hash, self->entries * TAGE_BASE_SCALE)];
    return base->found;
}

/* Follows tage_find_base. */
ALWAYS_INLINE tage_prediction tage_predict(tage *self, const path_history *restrict path,
                                           uint64_t address_hash) {
    unsigned matches = 0; /* a bit for each level */
    for (tage_level *level = &self->levels[self->tables]; level != self->levels; level--) {
        level->hash = address_hash + path_hash(path, level->window);
        level->found = &level->entries[index_of_hash(level->hash, self->entries)];
        matches = 2 * matches + ((*level->found & TAGE_TAG) == tage_tag_of(level->hash));
    }
    matches = 2 * matches + 1;
    unsigned longest = 31 - __builtin_clz(matches);
    unsigned next = 31 - __builtin_clz((matches ^ (1u << longest)) | 1);
    tage_entry *provider = self->levels[longest].found, *alternate = self->levels[next].found;
    /* A weak entry is often new, and then knows less than the alternate. */
    bool doubted = tage_entry_is_weak(*provider) & counter_taken(self->trusts_alternate);
    return (tage_prediction){.provider = provider,
                             .alternate = alternate,
                             .level = longest,
                             .taken = tage_entry_taken(*(doubted ? alternate : provider))};
}

/* Halves every useful counter, so that entries which have stopped helping can be replaced. */
static inline void tage_age(tage *self) {
    tage_entry *tagged = self->levels[1].entries;
    for (size_t i = 0; i < (size_t)self->entries * self->tables; i++)
        tagged[i] = (tagged[i] & ~TAGE_USEFUL) | ((tagged[i] >> 1) & TAGE_USEFUL_ONE);
    self->refusals = 0;
}

/* Gives a mispredicted branch entries with longer histories than its provider's. */
static inline void tage_allocate(tage *self, unsigned provider_level, bool taken) {
    /* Skipping a level at random keeps two branches from evicting each other for ever. */
    bool skips = (provider_level + 1 < self->tables) & (random_below(&self->random, 4) == 0);
    unsigned left = TAGE_ALLOCATIONS;
    for (unsigned at = provider_level + 1 + skips; at <= self->tables && left > 0; at++) {
        const tage_level *level = &self->levels[at];
        if (*level->found & TAGE_USEFUL) {
            self->refusals++;
            continue;
        }
        *level->found = tage_tag_of(level->hash) | (TAGE_WEAKLY_NOT_TAKEN + taken);
        self->refusals -= self->refusals > 0;
        left--;
        at++;
    }
    if (self->refusals >= self->entries) tage_age(self);
}

ALWAYS_INLINE void tage_update(tage *self, const tage_prediction *prediction, bool taken) {
    tage_entry provider = *prediction->provider;
    bool provider_right = tage_entry_taken(provider) == taken;
    bool alternate_right = tage_entry_taken(*prediction->alternate) == taken;
    if (UNLIKELY(!(provider_right & alternate_right))) {
        if (tage_entry_is_weak(provider) && provider_right != alternate_right)
            counter_train(&self->trusts_alternate, counter_range_of(TAGE_TRUST_BITS),
                          alternate_right);
        if (provider_right) {
            *prediction->provider += (provider & TAGE_USEFUL) != TAGE_USEFUL ? TAGE_USEFUL_ONE : 0;
        } else {
            if (tage_entry_is_weak(provider) && prediction->level > 0)
                tage_entry_train(prediction->alternate, taken);
            if (prediction->taken != taken) tage_allocate(self, prediction->level, taken);
        }
    }
    tage_entry_train(prediction->provider, taken);
}

#endif
