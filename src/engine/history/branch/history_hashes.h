/* Hashes of the global history for up to 16 lengths at once, each length in a 16-bit SSE2 lane.
 *
 * A hash is a polynomial with one term for each branch in its window. A new branch adds a term and
 * the oldest takes its own away, so the cost is the same whatever the lengths. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_HISTORY_HASHES_H
#define TAKT_ENGINE_HISTORY_BRANCH_HISTORY_HASHES_H

#include "base/compiler.h"

#include <string.h>

enum {
    HASH_LANES = 8,
    HASH_GROUPS = 2,
    HASH_LONGEST = 1024,
    HASH_WORD_BITS = 16,
    /* Both are 3 modulo 8, so their powers repeat only after 2^14. */
    INDEX_HASH_BASE = 0x9e3b,
    TAG_HASH_BASE = 0x6a4b
};

typedef uint16_t lanes __attribute__((vector_size(2 * HASH_LANES)));
typedef int16_t signed_lanes __attribute__((vector_size(2 * HASH_LANES)));

typedef struct {
    lanes index, tag;
    lanes oldest_index_term, oldest_tag_term;
    lanes leaving; /* the next bits to leave each window, from the top bit down */
    lanes arrival; /* where a new bit joins `leaving`, in windows shorter than a word */
    uint8_t whole_words[HASH_LANES], odd_bits[HASH_LANES]; /* each window's length */
} hash_group;

typedef struct {
    hash_group groups[HASH_GROUPS];
    uint32_t recent; /* the bits not yet in `words`, below a marker bit */
    /* Newest first. Word 0 stays zero: it stands for the bits still to come. */
    uint16_t words[2 + HASH_LONGEST / HASH_WORD_BITS];
} history_hashes;

/* `self` must be zeroed. */
static inline void history_hashes_init(history_hashes *self) {
    self->recent = 1;
}

static inline void history_hashes_set_length(history_hashes *self, unsigned lane, unsigned length) {
    hash_group *group = &self->groups[lane / HASH_LANES];
    unsigned index_term = 1, tag_term = 1;
    for (unsigned i = 0; i < length; i++) {
        index_term *= INDEX_HASH_BASE;
        tag_term *= TAG_HASH_BASE;
    }
    lane %= HASH_LANES;
    group->oldest_index_term[lane] = index_term;
    group->oldest_tag_term[lane] = tag_term;
    group->arrival[lane] = length < HASH_WORD_BITS ? 1u << (HASH_WORD_BITS - 1 - length) : 0;
    group->whole_words[lane] = length / HASH_WORD_BITS;
    group->odd_bits[lane] = length % HASH_WORD_BITS;
}

/* Runs once in 16 branches. It stores the recent bits, and fetches those that will leave each
 * window next. */
static NEVER_INLINE UNUSED void history_hashes_refill(history_hashes *self, unsigned groups) {
    memmove(&self->words[2], &self->words[1], sizeof self->words - 2 * sizeof self->words[0]);
    self->words[1] = (uint16_t)self->recent;
    self->recent = 1;
    for (hash_group *group = self->groups; group < self->groups + groups; group++) {
        lanes leaving = {0};
#pragma GCC unroll 8
        for (unsigned lane = 0; lane < HASH_LANES; lane++) {
            uint32_t two_words;
            memcpy(&two_words, &self->words[group->whole_words[lane]], sizeof two_words);
            leaving[lane] = two_words >> group->odd_bits[lane];
        }
        group->leaving = leaving;
    }
}

ALWAYS_INLINE void history_hashes_push(history_hashes *self, unsigned groups, bool bit) {
    static const signed_lanes spread[2] = {{0}, {-1, -1, -1, -1, -1, -1, -1, -1}};
    lanes arriving = (lanes)spread[bit];
    for (hash_group *group = self->groups; group < self->groups + groups; group++) {
        lanes leaving = group->leaving | (arriving & group->arrival);
        lanes left = (lanes)((signed_lanes)leaving >> (HASH_WORD_BITS - 1));
        group->leaving = leaving << 1;
        group->index =
            (group->index - arriving - (left & group->oldest_index_term)) * INDEX_HASH_BASE;
        group->tag = (group->tag - arriving - (left & group->oldest_tag_term)) * TAG_HASH_BASE;
    }
    self->recent = 2 * self->recent + bit;
    if (UNLIKELY(self->recent >> HASH_WORD_BITS)) history_hashes_refill(self, groups);
}

#endif
