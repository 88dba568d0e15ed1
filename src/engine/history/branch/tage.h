/* Seznec and Michaud's TAGE: a base table, and tagged tables whose histories grow geometrically.
 * The match with the longest history provides the prediction, and the next is the alternate.
 *
 * Table 0 has the longest history. Each table is a lane, and eight are searched at once. The
 * caller keeps the base table, beside whatever else it knows of each branch. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_TAGE_H
#define TAKT_ENGINE_HISTORY_BRANCH_TAGE_H

#include "base/random.h"
#include "engine/history/branch/counter.h"
#include "engine/history/branch/history_hashes.h"
#include "takt/plugin.h"

#include <emmintrin.h>
#include <math.h>

enum {
    TAGE_SHORTEST_HISTORY = 4,
    TAGE_ENTRIES_PER_FAILURE = 8,         /* sets how soon the tables age */
    TAGE_BASE = HASH_LANES * HASH_GROUPS, /* the base table's number */
    TAGE_REACH = 1 << 14                  /* the rows that a 16-bit hash is spread over */
};

/* From the top: an 11-bit tag, a 2-bit useful counter and a 3-bit direction counter. */
typedef uint16_t tage_entry;

enum {
    TAGE_COUNTER = 0x7,
    TAGE_WEAKLY_NOT_TAKEN = 3,
    TAGE_WEAKLY_TAKEN = 4,
    TAGE_USEFUL = 0x18,
    TAGE_USEFUL_ONE = 0x8,
    TAGE_TAG = 0xffe0
};

typedef tage_entry tage_row[HASH_LANES];

typedef struct {
    history_hashes history;
    lanes reach;
    tage_row *rows; /* `entries` rows for each group of tables */
    uint32_t tables, groups, entries, tables_mask;
    uint32_t first_rows;         /* how many rows a range of `reach` rows can start at */
    uint32_t failed_allocations; /* less the successful ones, since the tables last aged */
    uint64_t random;
} tage;

/* What a prediction found, kept for training. */
typedef struct {
    uint16_t rows[TAGE_BASE], tags[TAGE_BASE];
    tage_entry seen[TAGE_BASE + 1];
    tage_entry provider_seen;
    uint32_t provider; /* a table's number */
    uint32_t matches;  /* a bit for each tagged table */
    tage_row *first_row;
    tage_entry *base;
} tage_lookup;

static inline size_t tage_size(const takt_predictor_config *config) {
    return sizeof(tage_row) * config->entries * divide_up(config->tables, HASH_LANES);
}

static inline unsigned tage_history_length(const takt_predictor_config *config, unsigned table) {
    unsigned longest = config->history_bits;
    if (table == 0 || longest <= TAGE_SHORTEST_HISTORY) return longest;
    double shrinkage = pow((double)TAGE_SHORTEST_HISTORY / longest, table / (config->tables - 1.0));
    return (unsigned)lround(longest * shrinkage);
}

/* `memory` holds tage_size zeroed bytes. */
static inline void tage_init(tage *self, tage_row *memory, const takt_predictor_config *config) {
    uint16_t reach = min_u64(config->entries, TAGE_REACH);
    self->reach = (lanes){0} + reach;
    self->first_rows = config->entries - reach + 1;
    self->tables = config->tables;
    self->tables_mask = (1u << config->tables) - 1;
    self->groups = divide_up(config->tables, HASH_LANES);
    self->entries = config->entries;
    self->random = config->seed;
    self->rows = memory;
    history_hashes_init(&self->history);
    for (unsigned table = 0; table < config->tables; table++)
        history_hashes_set_length(&self->history, table, tage_history_length(config, table));
}

ALWAYS_INLINE bool tage_entry_taken(tage_entry entry) {
    return entry & TAGE_WEAKLY_TAKEN;
}

ALWAYS_INLINE bool tage_entry_is_saturated(tage_entry entry) {
    return ((entry + 1) & (TAGE_COUNTER - 1)) == 0;
}

ALWAYS_INLINE void tage_entry_train(tage_entry *entry, bool taken) {
    static const int16_t step[2][8] = {{0, -1, -1, -1, -1, -1, -1, -1}, {1, 1, 1, 1, 1, 1, 1, 0}};
    *entry += step[taken][*entry & TAGE_COUNTER];
}

/* Returns a bit for each of the group's tables whose tag matches. */
ALWAYS_INLINE unsigned tage_search_group(const tage *self, size_t group, uint64_t address_hash,
                                         tage_row *first_row, tage_lookup *lookup) {
    const hash_group *hashes = &self->history.groups[group];
    lanes index_hash = hashes->index + (uint16_t)(address_hash >> 48);
    lanes rows = (lanes)_mm_mulhi_epu16((__m128i)index_hash, (__m128i)self->reach);
    lanes tags = (hashes->tag + (uint16_t)(address_hash >> 24)) & TAGE_TAG;
    lanes seen = {0};
    first_row += group * self->entries;
#pragma GCC unroll 8
    for (unsigned lane = 0; lane < HASH_LANES; lane++) seen[lane] = first_row[rows[lane]][lane];
    memcpy(&lookup->rows[group * HASH_LANES], &rows, sizeof rows);
    memcpy(&lookup->tags[group * HASH_LANES], &tags, sizeof tags);
    memcpy(&lookup->seen[group * HASH_LANES], &seen, sizeof seen);
    __m128i matches = (__m128i)((seen & TAGE_TAG) == tags);
    return (unsigned)_mm_movemask_epi8(_mm_packs_epi16(matches, _mm_setzero_si128()));
}

ALWAYS_INLINE void tage_search(const tage *self, uint64_t address_hash, tage_entry *base,
                               tage_lookup *lookup) {
    /* A 16-bit hash cannot cover a large table. So the address picks a range of rows, and the hash
     * picks a row in that range. */
    tage_row *first_row = &self->rows[index_of_hash(address_hash, self->first_rows)];
    lookup->first_row = first_row;
    lookup->base = base;
    lookup->seen[TAGE_BASE] = *base;
    unsigned matches = tage_search_group(self, 0, address_hash, first_row, lookup);
    if (UNLIKELY(self->groups > 1))
        matches |= tage_search_group(self, 1, address_hash, first_row, lookup) << HASH_LANES;
    matches &= self->tables_mask;
    lookup->provider = __builtin_ctz(matches | 1u << TAGE_BASE);
    lookup->matches = matches;
    lookup->provider_seen = lookup->seen[lookup->provider];
}

ALWAYS_INLINE bool tage_alternate_taken(const tage_lookup *lookup) {
    unsigned others = lookup->matches & (lookup->matches - 1);
    return tage_entry_taken(lookup->seen[__builtin_ctz(others | 1u << TAGE_BASE)]);
}

ALWAYS_INLINE tage_entry *tage_found(const tage *self, const tage_lookup *lookup, size_t table) {
    size_t tagged = table % TAGE_BASE;
    size_t row = tagged / HASH_LANES * self->entries + lookup->rows[tagged];
    tage_entry *found[] = {&lookup->first_row[row][tagged % HASH_LANES], lookup->base};
    return found[table / TAGE_BASE]; /* the host would mispredict a branch here */
}

/* Halves every useful counter, so that entries which have stopped helping can be replaced. */
static inline void tage_age(tage *self) {
    for (size_t row = 0; row < (size_t)self->entries * self->groups; row++) {
        lanes entries;
        memcpy(&entries, self->rows[row], sizeof entries);
        entries = (entries & (uint16_t)~TAGE_USEFUL) | ((entries >> 1) & TAGE_USEFUL_ONE);
        memcpy(self->rows[row], &entries, sizeof entries);
    }
    self->failed_allocations = 0;
}

/* Gives a mispredicted branch an entry with a longer history than its provider's. */
static inline void tage_allocate(tage *self, const tage_lookup *lookup, bool taken) {
    unsigned table = min_u64(lookup->provider, self->tables);
    /* Skipping a table at random keeps two branches from evicting each other for ever. */
    table -= (table > 1) & (random_below(&self->random, 4) == 0);
    while (table-- > 0) {
        if (!(lookup->seen[table] & TAGE_USEFUL)) {
            *tage_found(self, lookup, table) =
                lookup->tags[table] | (TAGE_WEAKLY_NOT_TAKEN + taken);
            self->failed_allocations -= self->failed_allocations > 0;
            break;
        }
        self->failed_allocations++;
    }
    if (self->failed_allocations > self->entries / TAGE_ENTRIES_PER_FAILURE) tage_age(self);
}

ALWAYS_INLINE void tage_train(tage *self, const tage_lookup *lookup, bool taken) {
    tage_entry *provider = tage_found(self, lookup, lookup->provider);
    if (LIKELY(tage_entry_taken(lookup->provider_seen) == taken)) {
        bool helped = tage_alternate_taken(lookup) != taken;
        *provider += (helped & ((*provider & TAGE_USEFUL) != TAGE_USEFUL)) * TAGE_USEFUL_ONE;
    } else {
        tage_allocate(self, lookup, taken);
    }
    tage_entry_train(provider, taken);
}

ALWAYS_INLINE void tage_push(tage *self, bool bit) {
    if (UNLIKELY(self->groups > 1))
        history_hashes_push(&self->history, 2, bit);
    else
        history_hashes_push(&self->history, 1, bit);
}

#endif
