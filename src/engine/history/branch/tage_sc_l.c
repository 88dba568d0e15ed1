/* Seznec's 64 KB TAGE-SC-L, which won CBP-5 in 2016: TAGE, a loop predictor that may overrule it,
 * and a statistical corrector that checks both. Its sizes are fixed, and its hashes are takt's. */
#include <stdlib.h>

#include "base/random.h"
#include "engine/history/branch/banked_tage.h"
#include "engine/history/policies.h"

/* ---- The loop predictor ---- */

enum { LOOP_SETS = 8, LOOP_WAYS = 4, LOOP_COUNTS = 1024, LOOP_SURE = 15, LOOP_FIRST_AGE = 7 };

typedef struct {
    uint16_t tag, trips, iteration; /* `trips` is 0 until a whole run of the loop has been seen */
    uint8_t repeats, age;
    bool body; /* the direction of all but the last iteration */
} counted_loop;

typedef struct {
    counted_loop *ways[LOOP_WAYS], *found;
    uint16_t tag;
    bool is_sure, taken;
} loop_opinion;

static loop_opinion predict_loop(counted_loop loops[LOOP_WAYS][LOOP_SETS], uint64_t pc) {
    enum { TAG_BITS = 10, SURE_ITERATIONS = 128 };
    uint64_t hash = hash_mix(pc);
    loop_opinion made = {.tag = hash >> (64 - TAG_BITS)};
    for (unsigned way = 0; way < LOOP_WAYS; way++, hash /= LOOP_SETS) {
        counted_loop *loop = made.ways[way] = &loops[way][hash % LOOP_SETS];
        if (made.found || loop->tag != made.tag) continue;
        made.found = loop;
        made.is_sure = loop->repeats == LOOP_SURE || loop->repeats * loop->trips > SURE_ITERATIONS;
        made.taken = loop->body != (loop->iteration + 1 == loop->trips);
    }
    return made;
}

static void count_iteration(counted_loop *loop, bool taken) {
    enum { FEWEST_TRIPS = 3 }; /* a shorter loop is more likely one whose body is the other way */
    loop->iteration = (loop->iteration + 1) % LOOP_COUNTS;
    if (loop->iteration > loop->trips) loop->trips = loop->repeats = 0;
    if (taken == loop->body) return;
    if (loop->iteration != loop->trips) {
        loop->trips = loop->trips ? 0 : loop->iteration;
        loop->repeats = 0;
    } else if (loop->trips < FEWEST_TRIPS) {
        *loop = (counted_loop){.tag = loop->tag, .body = taken};
    } else {
        loop->repeats += loop->repeats < LOOP_SURE;
    }
    loop->iteration = 0;
}

static void train_loop(const loop_opinion *opinion, bool taken, bool tage_taken, bool was_right,
                       uint64_t chance) {
    counted_loop *loop = opinion->found;
    if (loop && opinion->is_sure && opinion->taken != taken) {
        *loop = (counted_loop){.tag = loop->tag, .body = loop->body};
    } else if (loop) {
        if (opinion->is_sure && (taken != tage_taken || chance % 8 == 0))
            loop->age += loop->age < LOOP_SURE;
        count_iteration(loop, taken);
    } else if (!was_right && chance % 4 == 0) {
        loop = opinion->ways[chance / 4 % LOOP_WAYS];
        if (loop->age)
            loop->age--;
        else /* most mispredictions of a loop's branch are at its exit */
            *loop = (counted_loop){.tag = opinion->tag, .age = LOOP_FIRST_AGE, .body = !taken};
    }
}

/* ---- The statistical corrector: groups of counters, whose sum is a prediction ---- */

typedef enum {
    BY_BIAS, /* by the address and what TAGE said */
    BY_BACKWARD_HISTORY,
    BY_PATH,
    BY_LOCAL_HISTORY,
    BY_SECOND_LOCAL_HISTORY,
    BY_THIRD_LOCAL_HISTORY,
    BY_ITERATION, /* of the innermost loop */
    BY_OUTCOMES_AT_ITERATION,
    GROUPS
} counter_group;

enum { GROUP_TABLES = 3, LARGEST_TABLE = 1024, WEIGHT_SETS = 8, THRESHOLDS = 64, SUM_BITS = 6 };

static const struct {
    uint16_t entries;
    uint8_t history_bits;
} tables[GROUPS][GROUP_TABLES] = {[BY_BIAS] = {{256, 2}, {256, 2}, {256, 8}},
                                  [BY_BACKWARD_HISTORY] = {{1024, 40}, {512, 24}, {512, 10}},
                                  [BY_PATH] = {{512, 25}, {256, 16}, {256, 9}},
                                  [BY_LOCAL_HISTORY] = {{1024, 11}, {512, 6}, {512, 3}},
                                  [BY_SECOND_LOCAL_HISTORY] = {{512, 16}, {256, 11}, {256, 6}},
                                  [BY_THIRD_LOCAL_HISTORY] = {{512, 9}, {512, 4}},
                                  [BY_ITERATION] = {{128, 8}},
                                  [BY_OUTCOMES_AT_ITERATION] = {{256, 10}, {256, 4}}};

typedef struct {
    int8_t *counters[GROUPS][GROUP_TABLES];
    int sums[GROUPS], total, threshold;
    bool checked; /* the prediction that it was given */
} corrector_opinion;

typedef struct {
    banked_tage tage;
    counted_loop loops[LOOP_WAYS][LOOP_SETS];
    int8_t trusts_loops;

    int8_t counters[GROUPS][GROUP_TABLES][LARGEST_TABLE];
    int8_t doubles_group[WEIGHT_SETS][GROUPS];
    int8_t own_thresholds[THRESHOLDS];
    int threshold;                   /* in eighths */
    int8_t keeps_high, keeps_medium; /* a TAGE of that confidence, against a small sum */
    uint64_t backward_history;
    uint16_t local_histories[256], second_histories[16], third_histories[16];
    uint16_t outcomes_at_iteration[256];
    uint8_t iteration;

    /* For the branch being predicted: */
    tage_opinion by_tage;
    loop_opinion by_loop;
    corrector_opinion by_corrector;
    bool predicted;
} tage_sc_l;

static size_t state_size(UNUSED const takt_predictor_config *config) {
    return sizeof(tage_sc_l);
}

/* At first a bias counter, whose index ends in the checked prediction, agrees with that. It does so
 * strongly where TAGE is sure, or where its two longest matches agree. */
static void init(void *state, const takt_predictor_config *config) {
    enum { FIRST_THRESHOLD = 35 * 8, FIRST_WEIGHT = 7, STRONG = 31, FAIR = 7 };
    tage_sc_l *self = state;
    banked_tage_init(&self->tage, config->seed);
    self->threshold = FIRST_THRESHOLD;
    self->trusts_loops = -1;
    for (unsigned group = 0; group < GROUPS; group++) {
        for (unsigned set = 0; set < WEIGHT_SETS; set++)
            self->doubles_group[set][group] = FIRST_WEIGHT;
        for (unsigned i = 0; i < GROUP_TABLES * LARGEST_TABLE; i++) {
            unsigned table = i / LARGEST_TABLE;
            bool flag = i & 2;
            int strength = group != BY_BIAS ? 0
                           : table == 1     ? (flag ? STRONG : FAIR)
                                            : (flag ? 0 : STRONG);
            self->counters[group][table][i % LARGEST_TABLE] =
                (int8_t)(i & 1 ? strength : -1 - strength);
        }
    }
}

static uint64_t site_of(uint64_t pc) {
    return pc ^ pc >> 2;
}

static void list_histories(tage_sc_l *self, uint64_t pc, uint16_t *own[4]) {
    own[0] = &self->local_histories[site_of(pc) % COUNT_OF(self->local_histories)];
    own[1] = &self->second_histories[(pc ^ pc >> 5) % COUNT_OF(self->second_histories)];
    own[2] = &self->third_histories[(pc ^ pc >> 10) % COUNT_OF(self->third_histories)];
    own[3] = &self->outcomes_at_iteration[self->iteration];
}

static uint64_t bias_index(const tage_opinion *tage, uint64_t pc, unsigned table, bool checked) {
    bool is_low = tage->level == CONFIDENCE_LOW, is_high = tage->level == CONFIDENCE_HIGH;
    bool is_torn = is_low && tage->longest_taken != tage->alternate_taken;
    uint64_t upper = table == 0   ? 2 * site_of(pc) + is_torn
                     : table == 1 ? 2 * hash_mix(pc) + is_high
                                  : site_of(pc) << 6 | (uint64_t)(tage->provider + 2) / 5 << 3 |
                                        (tage->alternate >= 0) << 2 | is_low << 1 | is_high;
    return 2 * upper + checked;
}

static void ask_corrector(tage_sc_l *self, uint64_t pc, bool checked) {
    enum { THRESHOLD_PER_DOUBLED_GROUP = 12 };
    corrector_opinion *made = &self->by_corrector;
    uint16_t *own[4];
    list_histories(self, pc, own);
    const uint64_t histories[GROUPS] = {
        0,       self->backward_history, self->tage.path, *own[0], *own[1],
        *own[2], self->iteration,        *own[3]};
    *made = (corrector_opinion){.threshold = (self->threshold >> 3) +
                                             self->own_thresholds[site_of(pc) % THRESHOLDS],
                                .checked = checked};
    for (unsigned group = 0; group < GROUPS; group++) {
        uint64_t site = (2 * pc + (group == BY_BACKWARD_HISTORY && checked)) * GOLDEN_RATIO_64;
        for (unsigned i = 0; i < GROUP_TABLES && tables[group][i].entries; i++) {
            uint64_t history = histories[group] % ((uint64_t)1 << tables[group][i].history_bits);
            uint64_t index = group == BY_BIAS ? bias_index(&self->by_tage, pc, i, checked)
                                              : hash_mix(site + history + ((uint64_t)i << 48));
            made->counters[group][i] =
                &self->counters[group][i][index & (tables[group][i].entries - 1)];
            made->sums[group] += 2 * *made->counters[group][i] + 1;
        }
        bool is_doubled = self->doubles_group[site_of(pc) % WEIGHT_SETS][group] >= 0;
        made->total += made->sums[group] * (1 + is_doubled);
        if (is_doubled && group != BY_OUTCOMES_AT_ITERATION)
            made->threshold += THRESHOLD_PER_DOUBLED_GROUP;
    }
}

/* The counter that settles a narrow disagreement between TAGE and the corrector, or NULL. */
static int8_t *arbiter_of(tage_sc_l *self) {
    int size = abs(self->by_corrector.total), threshold = self->by_corrector.threshold;
    if (self->by_tage.level == CONFIDENCE_MEDIUM && size < threshold / 4)
        return &self->keeps_medium;
    bool is_narrow = size >= threshold / 4 && size < threshold / 2;
    return self->by_tage.level == CONFIDENCE_HIGH && is_narrow ? &self->keeps_high : NULL;
}

static bool predict(void *state, uint64_t pc) {
    tage_sc_l *self = state;
    const corrector_opinion *corrector = &self->by_corrector;
    banked_tage_predict(&self->tage, pc, &self->by_tage);
    self->by_loop = predict_loop(self->loops, pc);
    ask_corrector(self, pc,
                  self->by_loop.is_sure && self->trusts_loops >= 0 ? self->by_loop.taken
                                                                   : self->by_tage.taken);
    const int8_t *arbiter = arbiter_of(self);
    bool keeps = arbiter ? *arbiter >= 0
                         : self->by_tage.level == CONFIDENCE_HIGH &&
                               abs(corrector->total) < corrector->threshold / 4;
    return self->predicted = keeps ? corrector->checked : corrector->total >= 0;
}

/* The thresholds move so that about half of the updates are for mistakes. */
static void train_corrector(tage_sc_l *self, uint64_t pc, bool taken) {
    enum { ARBITER_BITS = 7, THRESHOLD_LIMIT = 2048 };
    const corrector_opinion *made = &self->by_corrector;
    bool said_taken = made->total >= 0, is_wrong = said_taken != taken;
    int8_t *arbiter = arbiter_of(self);
    if (arbiter && said_taken != made->checked) train_signed(arbiter, is_wrong, ARBITER_BITS);
    if (!is_wrong && abs(made->total) >= made->threshold) return;
    train_signed(&self->own_thresholds[site_of(pc) % THRESHOLDS], is_wrong, 8);
    int moved = self->threshold + (is_wrong ? 1 : -1);
    if (abs(moved) < THRESHOLD_LIMIT) self->threshold = moved;
    for (unsigned group = 0; group < GROUPS; group++) {
        int8_t *doubles = &self->doubles_group[site_of(pc) % WEIGHT_SETS][group];
        int with_single = made->total - (*doubles >= 0) * made->sums[group];
        if ((with_single >= 0) != (with_single + made->sums[group] >= 0))
            train_signed(doubles, (made->sums[group] >= 0) == taken, SUM_BITS);
        for (unsigned i = 0; i < GROUP_TABLES && made->counters[group][i]; i++)
            train_signed(made->counters[group][i], taken, SUM_BITS);
    }
}

/* A branch that is not taken has no known target. So nothing ends the count of iterations, which
 * then stays at its limit; the predictor of CBP2025 has the same gap. */
static void push_outcome(tage_sc_l *self, const takt_branch *branch) {
    uint16_t *own[4];
    list_histories(self, branch->pc, own);
    for (size_t i = 0; i < COUNT_OF(own); i++) *own[i] = *own[i] << 1 | branch->taken;
    *own[1] ^= branch->pc % 16;
    bool goes_back = branch->target < branch->pc;
    self->backward_history = self->backward_history << 1 | goes_back;
    self->iteration += goes_back && self->iteration < UINT8_MAX;
}

static void resolved(void *state, const takt_branch *branch) {
    enum { LOOP_TRUST_BITS = 7 };
    tage_sc_l *self = state;
    if (branch->kind == TAKT_BRANCH_CONDITIONAL) {
        bool taken = branch->taken, was_right = self->predicted == taken;
        if (self->by_loop.is_sure && self->by_loop.taken != self->predicted)
            train_signed(&self->trusts_loops, !was_right, LOOP_TRUST_BITS);
        train_loop(&self->by_loop, taken, self->by_tage.taken, was_right,
                   random_next(&self->tage.random));
        train_corrector(self, branch->pc, taken);
        banked_tage_train(&self->tage, &self->by_tage, taken, was_right);
        push_outcome(self, branch);
    }
    banked_tage_push(&self->tage, branch->pc, branch->taken,
                     branch->kind >= TAKT_BRANCH_INDIRECT_JUMP ? 3 : 2);
}

const takt_predictor predictor_tage_sc_l = {
    .state_size = state_size, .init = init, .predict = predict, .resolved = resolved};
