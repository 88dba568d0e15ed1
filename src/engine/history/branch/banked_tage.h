/* The TAGE of Seznec's 64 KB TAGE-SC-L (CBP-5, 2016). Eighteen history lengths, of which the
 * middle ones have two ways, share two pools of banks. A hash rotates the banks among the lengths,
 * so that a length with many branches can use more than its share. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_BANKED_TAGE_H
#define TAKT_ENGINE_HISTORY_BRANCH_BANKED_TAGE_H

#include "base/compiler.h"

enum {
    HISTORY_LENGTHS = 18,
    TAGGED_WAYS = 2 * HISTORY_LENGTHS, /* some are left out */
    BANK_ENTRIES = 1024,
    SHORT_BANKS = 10,
    LONG_BANKS = 20,
    BASE_ENTRIES = 8192,
    BASE_ENTRIES_PER_HYSTERESIS = 4,
    HISTORY_RING = 4096,
    ALTERNATE_CHOOSERS = 16
};

/* A signed counter of `bits` bits. It predicts taken from 0 up. */
ALWAYS_INLINE void train_signed(int8_t *value, bool up, unsigned bits) {
    int limit = 1 << (bits - 1), moved = *value + (up ? 1 : -1);
    if (moved >= -limit && moved < limit) *value = (int8_t)moved;
}

typedef struct {
    uint16_t tag;
    int8_t counter;
    bool is_useful;
} tagged_entry;

typedef enum { CONFIDENCE_LOW, CONFIDENCE_FAIR, CONFIDENCE_MEDIUM, CONFIDENCE_HIGH } confidence;

/* What TAGE made of one branch. */
typedef struct {
    bool taken, longest_taken, alternate_taken, is_alternate_sure;
    int provider, alternate; /* ways, or -1 for the base table */
    confidence level;
    uint32_t base_index;
    tagged_entry *entries[TAGGED_WAYS]; /* NULL for a way that is left out */
    uint16_t tags[HISTORY_LENGTHS];
} tage_opinion;

typedef struct {
    tagged_entry banks[SHORT_BANKS + LONG_BANKS][BANK_ENTRIES];
    bool base_taken[BASE_ENTRIES], base_hysteresis[BASE_ENTRIES / BASE_ENTRIES_PER_HYSTERESIS];
    int8_t prefers_alternate[ALTERNATE_CHOOSERS]; /* to a provider that is weak */
    int failed_allocations;
    uint64_t random;

    uint16_t lengths[HISTORY_LENGTHS];
    uint32_t folded[HISTORY_LENGTHS]; /* each history, folded into 31 bits */
    uint32_t path, newest;
    bool history[HISTORY_RING];
} banked_tage;

void banked_tage_init(banked_tage *self, uint64_t seed);
void banked_tage_predict(banked_tage *self, uint64_t pc, tage_opinion *opinion);
/* `was_right` is about the whole predictor's answer, which may not have been TAGE's. */
void banked_tage_train(banked_tage *self, const tage_opinion *opinion, bool taken, bool was_right);
/* Shifts `bits` bits for a branch of any kind into the histories. */
void banked_tage_push(banked_tage *self, uint64_t pc, bool taken, unsigned bits);

#endif
