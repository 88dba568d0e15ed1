/* The built-in prefetchers, driven through the plugin interface. */
#include "support/test.h"

#include "base/random.h"
#include "engine/history/policies.h"

#include <stdio.h>
#include <stdlib.h>

enum { PC = 0x401000, LINE = 64, PAGE = 4096, BASE = 0x10000000, LINES = 4096 };

#define HIT TAKT_ACCESS_HIT
#define USED TAKT_ACCESS_PREFETCH_HIT
#define MISS TAKT_ACCESS_MISS

typedef struct {
    const takt_prefetcher *hooks;
    void *state;
    char text[256];
} subject;

static subject start(const takt_prefetcher *hooks, uint32_t degree, uint32_t distance,
                     uint32_t entries) {
    takt_prefetcher_config config = {
        .line_size = LINE, .degree = degree, .distance = distance, .entries = entries};
    subject made = {.hooks = hooks, .state = calloc(1, hooks->state_size(&config))};
    hooks->init(made.state, &config);
    return made;
}

/* The lines asked for, as text. Lines and `offset` both count from BASE. */
static const char *asks(subject *prefetcher, uint64_t pc, int offset, takt_access_outcome outcome) {
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count =
        prefetcher->hooks->observe(prefetcher->state, pc, BASE + offset, outcome, wanted);
    size_t length = 0;
    prefetcher->text[0] = '\0';
    for (unsigned i = 0; i < count; i++)
        length += snprintf(prefetcher->text + length, sizeof prefetcher->text - length, "%s%d",
                           i ? " " : "", (int)(wanted[i] - BASE) / LINE);
    return prefetcher->text;
}

#define assert_asks(prefetcher, line, outcome, expected)                                           \
    assert_string_equal(asks(&(prefetcher), PC, LINE *(line), (outcome)), (expected))

typedef struct {
    unsigned misses, repeats;
} sweep_result;

/* Walks through LINES lines, in front of a cache that never evicts, and frees the prefetcher. */
static sweep_result sweep(subject prefetcher, int stride, bool crosses_pages) {
    takt_access_outcome lines[LINES];
    for (size_t i = 0; i < LINES; i++) lines[i] = MISS;
    sweep_result result = {0};
    for (int at = stride > 0 ? 0 : LINES * LINE - 1; at >= 0 && at < LINES * LINE; at += stride) {
        takt_access_outcome outcome = lines[at / LINE];
        lines[at / LINE] = HIT;
        result.misses += outcome == MISS;
        if (outcome == HIT && prefetcher.hooks->ignores_hits) continue;
        uint64_t wanted[TAKT_MAX_PREFETCHES];
        unsigned count =
            prefetcher.hooks->observe(prefetcher.state, PC, BASE + at, outcome, wanted);
        for (unsigned i = 0; i < count; i++) {
            uint64_t offset = wanted[i] - BASE, line = offset / LINE;
            if (line >= LINES || (!crosses_pages && offset / PAGE != (uint64_t)at / PAGE)) continue;
            result.repeats += lines[line] != MISS;
            if (lines[line] == MISS) lines[line] = USED;
        }
    }
    free(prefetcher.state);
    return result;
}

TEST(next_line_follows_misses_and_first_uses) {
    subject prefetcher = start(&prefetcher_next_line, 2, 1, 1);
    assert_string_equal(asks(&prefetcher, PC, 10 * LINE + 63, MISS), "11 12");
    assert_asks(prefetcher, 11, USED, "12 13");
    assert_asks(prefetcher, 11, HIT, "");
    free(prefetcher.state);
}

TEST(stride_ramps_up_once_a_stride_repeats) {
    subject prefetcher = start(&prefetcher_stride, 2, 3, 16);
    assert_asks(prefetcher, 0, MISS, "");
    assert_asks(prefetcher, 10, MISS, "");
    assert_asks(prefetcher, 20, MISS, "30 40");
    assert_asks(prefetcher, 30, USED, "50 60");
    assert_asks(prefetcher, 40, USED, "70");
    assert_asks(prefetcher, 35, MISS, "");
    assert_asks(prefetcher, 30, HIT, "25 20");
    free(prefetcher.state);
}

TEST(a_degree_of_one_starts_at_the_full_distance) {
    const takt_prefetcher *const both[] = {&prefetcher_stride, &prefetcher_stream};
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        subject prefetcher = start(both[i], 1, 8, 16);
        assert_asks(prefetcher, 0, MISS, "");
        assert_asks(prefetcher, 1, MISS, "");
        assert_asks(prefetcher, 2, MISS, "10");
        assert_asks(prefetcher, 3, MISS, "11");
        free(prefetcher.state);
    }
}

TEST(stride_asks_for_each_line_once) {
    static const int strides[] = {1, 8, 24, 64, 96, 200, 4096, -1, -24, -64, -200};
    for (size_t i = 0; i < COUNT_OF(strides); i++) {
        sweep_result result = sweep(start(&prefetcher_stride, 2, 8, 16), strides[i], true);
        assert_between(result.misses, 2, 3);
        assert_int_equal(result.repeats, 0);
    }
}

/* Whether the last of some interleaved walks, each with its own page and pc, is followed. */
static bool follows_walks(const takt_prefetcher *hooks, uint32_t entries, int walks) {
    subject prefetcher = start(hooks, 2, 4, entries);
    bool asked = false;
    for (int line = 0; line < 3; line++)
        for (int walk = 0; walk < walks; walk++)
            asked = *asks(&prefetcher, PC + walk, walk * PAGE + line * LINE, MISS) != '\0';
    free(prefetcher.state);
    return asked;
}

TEST(entries_limit_what_is_followed_at_once) {
    assert_true(follows_walks(&prefetcher_stride, 16, 2));
    assert_false(follows_walks(&prefetcher_stride, 1, 2));
    assert_true(follows_walks(&prefetcher_stream, 5, 5));
    assert_false(follows_walks(&prefetcher_stream, 5, 6));
}

TEST(stream_needs_neither_one_instruction_nor_an_even_stride) {
    subject stream = start(&prefetcher_stream, 2, 4, 16);
    subject stride = start(&prefetcher_stride, 2, 4, 16);
    static const int lines[] = {0, 1, 3};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        assert_string_equal(asks(&stream, PC + i, lines[i] * LINE, MISS), i == 2 ? "4 5" : "");
        assert_asks(stride, lines[i], MISS, "");
    }
    free(stream.state);
    free(stride.state);
}

TEST(stream_ramps_up_and_can_turn_round) {
    subject prefetcher = start(&prefetcher_stream, 3, 5, 16);
    assert_asks(prefetcher, 20, MISS, "");
    assert_asks(prefetcher, 21, MISS, "");
    assert_asks(prefetcher, 22, MISS, "23 24 25");
    assert_asks(prefetcher, 23, USED, "26 27 28");
    assert_asks(prefetcher, 24, USED, "29");
    assert_asks(prefetcher, 26, USED, "30 31");
    assert_asks(prefetcher, 19, MISS, "");
    assert_asks(prefetcher, 18, MISS, "17 16 15");
    free(prefetcher.state);
}

TEST(a_new_page_costs_one_miss_if_requests_stop_at_its_edge) {
    const takt_prefetcher *const both[] = {&prefetcher_stride, &prefetcher_stream};
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        for (int stride = -LINE; stride <= LINE; stride += 2 * LINE) {
            assert_int_equal(sweep(start(both[i], 2, 20, 4), stride, true).misses, 3);
            sweep_result stopped = sweep(start(both[i], 2, 20, 4), stride, false);
            assert_int_equal(stopped.misses, 2 + LINES * LINE / PAGE);
            assert_int_equal(stopped.repeats, 0);
        }
    }
}

TEST(any_configuration_keeps_to_its_degree_and_to_whole_lines) {
    const takt_prefetcher *const all[] = {&prefetcher_next_line, &prefetcher_stride,
                                          &prefetcher_stream};
    uint64_t random = 1;
    for (unsigned trial = 0; trial < 150; trial++) {
        uint32_t degree = 1 + random_below(&random, TAKT_MAX_PREFETCHES);
        uint32_t distance = 1 + random_below(&random, 64);
        uint32_t entries = 1 + random_below(&random, 1024);
        subject prefetcher = start(all[trial % COUNT_OF(all)], degree, distance, entries);
        uint64_t address = 0, stride = 0, wanted[TAKT_MAX_PREFETCHES];
        for (unsigned access = 0; access < 1000; access++) {
            if (access % 10 == 0) {
                unsigned shift = random_below(&random, 64);
                stride = (uint64_t)((int64_t)random_next(&random) >> shift);
            }
            address += stride;
            takt_access_outcome outcome = random_below(&random, 3);
            unsigned count =
                prefetcher.hooks->observe(prefetcher.state, PC, address, outcome, wanted);
            assert_between(count, 0, degree);
            for (unsigned i = 0; i < count; i++) assert_int_equal(wanted[i] % LINE, 0);
        }
        free(prefetcher.state);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(next_line_follows_misses_and_first_uses),
        cmocka_unit_test(stride_ramps_up_once_a_stride_repeats),
        cmocka_unit_test(a_degree_of_one_starts_at_the_full_distance),
        cmocka_unit_test(stride_asks_for_each_line_once),
        cmocka_unit_test(entries_limit_what_is_followed_at_once),
        cmocka_unit_test(stream_needs_neither_one_instruction_nor_an_even_stride),
        cmocka_unit_test(stream_ramps_up_and_can_turn_round),
        cmocka_unit_test(a_new_page_costs_one_miss_if_requests_stop_at_its_edge),
        cmocka_unit_test(any_configuration_keeps_to_its_degree_and_to_whole_lines),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
