/* The built-in branch predictors, driven through the plugin interface. */
#include "support/test.h"

#include "base/random.h"
#include "engine/history/branch/history_hashes.h"
#include "engine/history/branch/targets.h"
#include "engine/history/policies.h"

#include <stdlib.h>

enum { PC = 0x401000, ROUNDS = 2000 };

static const takt_predictor *const all[] = {
    &predictor_bimodal, &predictor_gshare,     &predictor_local,    &predictor_tournament,
    &predictor_bi_mode, &predictor_perceptron, &predictor_tage_lite};

static const takt_predictor_config usual = {.entries = 4096,
                                            .counter_bits = 2,
                                            .history_bits = 12,
                                            .local_entries = 256,
                                            .local_history_bits = 8,
                                            .tables = 8,
                                            .seed = 1};

typedef struct {
    const takt_predictor *hooks;
    void *state;
} subject;

static subject start(const takt_predictor *hooks, takt_predictor_config config) {
    subject made = {hooks, calloc(1, hooks->state_size(&config))};
    hooks->init(made.state, &config);
    return made;
}

static bool mispredicts(subject predictor, uint64_t pc, bool taken) {
    bool predicted = predictor.hooks->predict(predictor.state, pc);
    predictor.hooks->update(predictor.state, pc, taken);
    return predicted != taken;
}

/* One round of a workload. Returns the mispredictions of the branches that it is about. */
typedef unsigned workload(subject predictor, unsigned size, uint64_t *random);

/* Mispredictions in a round, after as many rounds again to learn. */
static double misses(const takt_predictor *hooks, takt_predictor_config config, workload *round,
                     unsigned size) {
    subject predictor = start(hooks, config);
    uint64_t random = 7;
    unsigned total = 0;
    for (unsigned i = 0; i < ROUNDS; i++) round(predictor, size, &random);
    for (unsigned i = 0; i < ROUNDS; i++) total += round(predictor, size, &random);
    free(predictor.state);
    return (double)total / ROUNDS;
}

static unsigned counted_loop(subject predictor, unsigned trips, UNUSED uint64_t *random) {
    unsigned total = 0;
    for (unsigned i = 1; i <= trips; i++) total += mispredicts(predictor, PC, i < trips);
    return total;
}

static unsigned padded_loop(subject predictor, unsigned trips, UNUSED uint64_t *random) {
    unsigned total = 0;
    for (unsigned i = 1; i <= trips; i++) {
        for (unsigned k = 0; k < 12; k++) mispredicts(predictor, PC + 9, true);
        total += mispredicts(predictor, PC, i < trips);
    }
    return total;
}

static unsigned noisy_loop(subject predictor, unsigned trips, uint64_t *random) {
    unsigned total = 0;
    for (unsigned i = 1; i <= trips; i++) {
        for (unsigned k = 0; k < 12; k++) mispredicts(predictor, PC + 9, random_below(random, 2));
        total += mispredicts(predictor, PC, i < trips);
    }
    return total;
}

static unsigned long_phases(subject predictor, unsigned length, UNUSED uint64_t *random) {
    unsigned total = 0;
    for (unsigned i = 0; i < 2 * length; i++) total += mispredicts(predictor, PC, i < length);
    return total;
}

static unsigned opposite_pair(subject predictor, unsigned bytes_apart, UNUSED uint64_t *random) {
    unsigned total = mispredicts(predictor, PC, true);
    return total + mispredicts(predictor, PC + bytes_apart, false);
}

/* A branch that repeats a coin toss made `distance` branches before it. */
static unsigned echo(subject predictor, unsigned distance, uint64_t *random) {
    bool toss = random_below(random, 2);
    mispredicts(predictor, PC + 0x155, toss);
    for (unsigned i = 1; i < distance; i++) mispredicts(predictor, PC + 0x2aa, true);
    return mispredicts(predictor, PC, toss);
}

static unsigned parity(subject predictor, UNUSED unsigned size, uint64_t *random) {
    bool first = random_below(random, 2), second = random_below(random, 2);
    mispredicts(predictor, PC + 0x155, first);
    mispredicts(predictor, PC + 0x2aa, second);
    return mispredicts(predictor, PC, first != second);
}

static unsigned biased_coin(subject predictor, unsigned one_in, uint64_t *random) {
    unsigned total = 0;
    for (unsigned i = 0; i < 50; i++)
        total += mispredicts(predictor, PC, random_below(random, one_in) != 0);
    return total;
}

/* A digest of the predictions on a mixture of biased, periodic and correlated branches. */
static uint64_t fingerprint(const takt_predictor *hooks, takt_predictor_config config) {
    subject predictor = start(hooks, config);
    uint64_t random = 3, digest = 0;
    bool taken = false;
    for (unsigned i = 0; i < 20000; i++) {
        unsigned branch = i % 61;
        if (branch % 3 == 0) taken = random_below(&random, 61) < branch;
        if (branch % 3 == 1) taken ^= i / 61 % (2 + branch % 7) == 0;
        digest = hash_mix(digest + 1 + mispredicts(predictor, hash_mix(branch) >> 16, taken));
    }
    free(predictor.state);
    return digest;
}

TEST(bimodal_follows_a_two_bit_counter) {
    const char *outcomes = "TTTNTNNNNTT", *predictions = "NTTTTTTNNNN";
    subject predictor = start(&predictor_bimodal, usual);
    for (size_t i = 0; outcomes[i]; i++)
        assert_int_equal(mispredicts(predictor, PC, outcomes[i] == 'T'),
                         outcomes[i] != predictions[i]);
    free(predictor.state);
}

TEST(a_counter_takes_half_its_range_to_turn) {
    takt_predictor_config config = usual;
    for (config.counter_bits = 1; config.counter_bits <= 7; config.counter_bits++)
        assert_near(misses(&predictor_bimodal, config, long_phases, 128), 1 << config.counter_bits,
                    0);
}

TEST(bimodal_branches_collide_exactly_a_table_apart) {
    static const unsigned sizes[] = {2, 3, 1000, 1024, 1 << 20};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        takt_predictor_config config = usual;
        config.entries = sizes[i];
        assert_between(misses(&predictor_bimodal, config, opposite_pair, sizes[i]), 1, 2);
        assert_near(misses(&predictor_bimodal, config, opposite_pair, sizes[i] - 1), 0, 0);
    }
}

TEST(only_bimodal_misses_the_exit_of_a_short_loop) {
    for (size_t i = 0; i < COUNT_OF(all); i++)
        assert_near(misses(all[i], usual, counted_loop, 6), all[i] == &predictor_bimodal, 0);
}

TEST(a_local_history_holds_a_loop_one_longer_than_itself) {
    static const unsigned lengths[] = {1, 5, 16};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        takt_predictor_config config = usual;
        config.local_history_bits = lengths[i];
        assert_near(misses(&predictor_local, config, counted_loop, lengths[i] + 1), 0, 0);
        assert_between(misses(&predictor_local, config, counted_loop, lengths[i] + 2), 1, 2);
    }
}

static void assert_reaches(const takt_predictor *hooks, takt_predictor_config config,
                           unsigned distance) {
    assert_between(misses(hooks, config, echo, distance), 0, 0.03);
    assert_between(misses(hooks, config, echo, distance + 1), 0.4, 0.6);
}

TEST(a_global_history_reaches_exactly_its_length) {
    static const takt_predictor *const global[] = {&predictor_gshare, &predictor_bi_mode,
                                                   &predictor_perceptron, &predictor_tage_lite};
    static const unsigned lengths[] = {1, 12, 15, 16, 33, 64};
    takt_predictor_config config = usual;
    config.entries = 1 << 16;
    for (size_t i = 0; i < COUNT_OF(global); i++) {
        for (size_t k = 0; k < COUNT_OF(lengths); k++) {
            config.history_bits = lengths[k];
            assert_reaches(global[i], config, lengths[k]);
        }
    }
}

TEST(only_the_perceptron_and_tage_reach_past_64_branches) {
    takt_predictor_config config = usual;
    config.history_bits = 1024;
    assert_reaches(&predictor_gshare, config, 64);
    assert_reaches(&predictor_tage_lite, config, 1024);
    config.history_bits = 70;
    assert_reaches(&predictor_perceptron, config, 70);
    config.history_bits = 200;
    for (config.tables = 1; config.tables <= 12; config.tables++)
        assert_reaches(&predictor_tage_lite, config, 200);
}

TEST(the_tournament_has_the_strengths_of_both_its_parts) {
    static const struct {
        unsigned global_bits, local_bits, missed;
    } cases[] = {{7, 1, 0}, {1, 7, 0}, {6, 6, 2}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        takt_predictor_config config = usual;
        config.history_bits = cases[i].global_bits;
        config.local_history_bits = cases[i].local_bits;
        assert_near(misses(&predictor_tournament, config, counted_loop, 8), cases[i].missed, 0);
    }
}

TEST(only_a_local_history_sees_a_loop_through_other_branches) {
    assert_near(misses(&predictor_local, usual, padded_loop, 6), 0, 0);
    assert_between(misses(&predictor_gshare, usual, padded_loop, 6), 1, 2);
}

TEST(bi_mode_separates_opposite_branches_that_share_a_gshare_counter) {
    /* The history before the taken branch is 0 and before the other 1: both index counter 0. */
    takt_predictor_config config = usual;
    config.history_bits = 1;
    assert_between(misses(&predictor_gshare, config, opposite_pair, 1), 1, 2);
    assert_near(misses(&predictor_bi_mode, config, opposite_pair, 1), 0, 0);
}

TEST(the_perceptron_ignores_noise_but_cannot_learn_parity) {
    takt_predictor_config config = usual;
    config.history_bits = 40;
    assert_between(misses(&predictor_perceptron, config, parity, 0), 0.25, 0.75);
    assert_between(misses(&predictor_tage_lite, config, parity, 0), 0, 0.03);
    assert_between(misses(&predictor_perceptron, config, noisy_loop, 2), 0, 0.03);
    assert_between(misses(&predictor_gshare, config, noisy_loop, 2), 0.5, 2);
}

TEST(tage_counts_loops_that_its_history_cannot_hold) {
    assert_near(misses(&predictor_tage_lite, usual, counted_loop, 40), 0, 0);
    assert_near(misses(&predictor_tage_lite, usual, counted_loop, 1000), 0, 0);
    assert_near(misses(&predictor_tage_lite, usual, noisy_loop, 30), 0, 0);
}

TEST(tage_is_close_to_the_best_possible_on_a_biased_coin) {
    takt_predictor_config config = usual;
    config.history_bits = 200;
    assert_between(misses(&predictor_tage_lite, config, biased_coin, 5), 9.5, 11);
}

TEST(a_history_hash_is_the_polynomial_of_its_window) {
    static const unsigned lengths[] = {0, 1, 15, 16, 17, 31, 32, 200, 1023, 1024};
    history_hashes hashes = {0};
    history_hashes_init(&hashes);
    for (unsigned i = 0; i < COUNT_OF(lengths); i++)
        history_hashes_set_length(&hashes, i, lengths[i]);
    bool bits[2500];
    uint64_t random = 5;
    for (unsigned count = 1; count <= COUNT_OF(bits); count++) {
        bits[count - 1] = random_below(&random, 2);
        history_hashes_push(&hashes, HASH_GROUPS, bits[count - 1]);
        for (unsigned i = 0; i < COUNT_OF(lengths); i++) {
            unsigned expected = 0;
            for (unsigned at = count - min_u64(count, lengths[i]); at < count; at++)
                expected = (expected + bits[at]) * INDEX_HASH_BASE;
            assert_int_equal(hashes.groups[i / HASH_LANES].index[i % HASH_LANES],
                             (uint16_t)expected);
        }
    }
}

TEST(each_predictor_reads_the_keys_that_it_documents_and_no_others) {
    /* Entries, counter bits, history bits, local entries, local history bits, tables. */
    static const char *const reads[COUNT_OF(all)] = {"yy----", "yyy---", "-y-yy-", "yyyyy-",
                                                     "yyy---", "y-y---", "y-y--y"};
    takt_predictor_config changed[] = {usual, usual, usual, usual, usual, usual};
    changed[0].entries = 50;
    changed[1].counter_bits = 3;
    changed[2].history_bits = 11;
    changed[3].local_entries = 50;
    changed[4].local_history_bits = 7;
    changed[5].tables = 7;
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        uint64_t unchanged = fingerprint(all[i], usual);
        for (size_t key = 0; key < COUNT_OF(changed); key++)
            assert_int_equal(fingerprint(all[i], changed[key]) != unchanged, reads[i][key] == 'y');
    }
}

static uint32_t often_extreme(uint64_t *random, uint32_t low, uint32_t high) {
    uint32_t choices[] = {low, high, low + random_below(random, high - low + 1)};
    return choices[random_below(random, COUNT_OF(choices))];
}

TEST(any_configuration_is_repeatable_and_learns_a_constant_branch) {
    uint64_t random = 11;
    for (unsigned trial = 0; trial < 24; trial++) {
        takt_predictor_config config = {.seed = trial};
        config.entries = often_extreme(&random, 1, 40000);
        config.counter_bits = often_extreme(&random, 1, 7);
        config.history_bits = often_extreme(&random, 0, 1024);
        config.local_entries = often_extreme(&random, 1, 1 << 20);
        config.local_history_bits = often_extreme(&random, 1, 16);
        config.tables = often_extreme(&random, 1, 12);
        for (size_t i = 0; i < COUNT_OF(all); i++) {
            assert_int_equal(fingerprint(all[i], config), fingerprint(all[i], config));
            assert_near(misses(all[i], config, counted_loop, 1), 0, 0);
        }
    }
}

/* As in an interpreter. With 1,024 entries a table, some of these have two paths in one entry. */
TEST(any_short_cycle_of_indirect_targets_is_learnt) {
    enum { PERIOD = 10 };
    branch_config config = {
        .btb_entries = 64, .btb_ways = 4, .indirect_entries = 3072, .indirect_history = 32};
    uint64_t random = 12;
    for (unsigned trial = 0; trial < 300; trial++) {
        uint64_t cycle[PERIOD];
        for (unsigned i = 0; i < PERIOD; i++)
            cycle[i] = PC + 4096 * trial + 16 * random_below(&random, 6);
        arena memory = {0};
        target_predictor predictor = {0};
        targets_init(&predictor, &config, &memory);
        for (unsigned i = 0; i < ROUNDS; i++) {
            bool in_btb,
                is_right = targets_predict_indirect(&predictor, PC, cycle[i % PERIOD], &in_btb);
            targets_follow_path(&predictor, cycle[i % PERIOD]);
            assert_true(is_right || i < ROUNDS / 2);
        }
        arena_free(&memory);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bimodal_follows_a_two_bit_counter),
        cmocka_unit_test(any_short_cycle_of_indirect_targets_is_learnt),
        cmocka_unit_test(a_counter_takes_half_its_range_to_turn),
        cmocka_unit_test(bimodal_branches_collide_exactly_a_table_apart),
        cmocka_unit_test(only_bimodal_misses_the_exit_of_a_short_loop),
        cmocka_unit_test(a_local_history_holds_a_loop_one_longer_than_itself),
        cmocka_unit_test(a_global_history_reaches_exactly_its_length),
        cmocka_unit_test(only_the_perceptron_and_tage_reach_past_64_branches),
        cmocka_unit_test(the_tournament_has_the_strengths_of_both_its_parts),
        cmocka_unit_test(only_a_local_history_sees_a_loop_through_other_branches),
        cmocka_unit_test(bi_mode_separates_opposite_branches_that_share_a_gshare_counter),
        cmocka_unit_test(the_perceptron_ignores_noise_but_cannot_learn_parity),
        cmocka_unit_test(tage_counts_loops_that_its_history_cannot_hold),
        cmocka_unit_test(tage_is_close_to_the_best_possible_on_a_biased_coin),
        cmocka_unit_test(a_history_hash_is_the_polynomial_of_its_window),
        cmocka_unit_test(each_predictor_reads_the_keys_that_it_documents_and_no_others),
        cmocka_unit_test(any_configuration_is_repeatable_and_learns_a_constant_branch),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
