/* The built-in replacement policies, driven through the plugin interface. */
#include "support/test.h"

#include "base/random.h"
#include "engine/history/policies.h"

#include <stdlib.h>

enum { SETS = 3, MAX_WAYS = 1024, EMPTY = -1 };

typedef struct {
    const takt_replacement *hooks;
    void *state;
    uint32_t ways;
    uint64_t clock;
    int lines[SETS][MAX_WAYS];
    uint64_t last_used[SETS][MAX_WAYS];
} toy_cache;

static void start(toy_cache *cache, const takt_replacement *hooks, uint32_t ways, uint64_t seed) {
    takt_replacement_config config = {.sets = SETS, .ways = ways, .seed = seed};
    *cache = (toy_cache){.hooks = hooks, .ways = ways};
    cache->state = calloc(1, hooks->state_size(&config));
    hooks->init(cache->state, &config);
    for (size_t set = 0; set < SETS; set++)
        for (size_t way = 0; way < ways; way++) cache->lines[set][way] = EMPTY;
}

static uint32_t way_of(const toy_cache *cache, uint32_t set, int line) {
    uint32_t way = 0;
    while (way < cache->ways && cache->lines[set][way] != line) way++;
    return way;
}

/* Returns the line that was evicted, or EMPTY. */
static int use(toy_cache *cache, uint32_t set, int line) {
    const takt_replacement *hooks = cache->hooks;
    int evicted = EMPTY;
    uint32_t way = way_of(cache, set, line);
    if (way < cache->ways) {
        if (hooks->hit) hooks->hit(cache->state, set * cache->ways + way, 0);
    } else {
        way = way_of(cache, set, EMPTY);
        if (way == cache->ways) way = hooks->victim(cache->state, set, cache->last_used[set]);
        assert_in_range(way, 0, cache->ways - 1);
        evicted = cache->lines[set][way];
        cache->lines[set][way] = line;
        if (hooks->filled) hooks->filled(cache->state, set * cache->ways + way, 0, false);
    }
    cache->last_used[set][way] = ++cache->clock;
    return evicted;
}

/* Each letter is a line. Every set gets the same accesses, and must evict the same lines. */
static void assert_evicts(const takt_replacement *hooks, uint32_t ways, const char *accesses,
                          const char *expected) {
    toy_cache cache;
    start(&cache, hooks, ways, 0);
    char evictions[SETS][32] = {{0}};
    for (const char *line = accesses; *line; line++) {
        for (uint32_t set = 0; set < SETS; set++) {
            int evicted = use(&cache, set, *line);
            if (evicted != EMPTY) evictions[set][strlen(evictions[set])] = (char)evicted;
        }
    }
    free(cache.state);
    for (uint32_t set = 0; set < SETS; set++) assert_string_equal(evictions[set], expected);
}

TEST(one_sequence_tells_the_policies_apart) {
    assert_evicts(&replacement_lru, 4, "abcdaefgh", "bcda");
    assert_evicts(&replacement_fifo, 4, "abcdaefgh", "abcd");
    assert_evicts(&replacement_plru, 4, "abcdaefgh", "cbda");
    assert_evicts(&replacement_srrip, 4, "abcdaefgh", "bcde");
}

TEST(srrip_keeps_reused_lines_through_a_short_scan_only) {
    assert_evicts(&replacement_lru, 4, "ababstuvab", "abst");
    assert_evicts(&replacement_srrip, 4, "ababstuvab", "st");
    assert_evicts(&replacement_srrip, 4, "ababstuvwxy", "stuva");
}

TEST(plru_with_three_ways_gives_the_first_a_half_to_itself) {
    assert_evicts(&replacement_plru, 3, "abcdefg", "abdc");
}

/* Walks a tree of real bits, each kept at the way where its upper half starts. With `touched`
 * below `ways` it turns the bits away from that way; otherwise it follows them to the victim. */
static uint32_t walk_tree(bool *points_up, uint32_t ways, uint32_t touched) {
    uint32_t low = 0, high = ways;
    while (high - low > 1) {
        uint32_t middle = (low + high) / 2;
        bool up = touched < ways ? touched >= middle : points_up[middle];
        if (touched < ways) points_up[middle] = !up;
        *(up ? &low : &high) = middle;
    }
    return low;
}

static const uint32_t shapes[] = {1, 2, 3, 8, 11, 12, 16, 20, 65, MAX_WAYS};

TEST(plru_matches_a_tree_of_bits) {
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        uint32_t ways = shapes[i];
        bool points_up[MAX_WAYS] = {false};
        toy_cache cache;
        start(&cache, &replacement_plru, ways, 0);
        for (unsigned access = 0; access < 4000; access++) {
            int line = (int)random_below(&random, 2 * ways);
            int expected = cache.lines[0][walk_tree(points_up, ways, ways)];
            int evicted = use(&cache, 0, line);
            if (evicted != EMPTY) assert_int_equal(evicted, expected);
            walk_tree(points_up, ways, way_of(&cache, 0, line));
        }
        free(cache.state);
    }
}

TEST(lru_and_fifo_evict_a_scan_in_order) {
    const takt_replacement *const both[] = {&replacement_lru, &replacement_fifo};
    for (size_t i = 0; i < COUNT_OF(shapes) * COUNT_OF(both); i++) {
        int ways = (int)shapes[i / COUNT_OF(both)];
        toy_cache cache;
        start(&cache, both[i % COUNT_OF(both)], ways, 0);
        for (int line = 0; line < 3 * ways; line++)
            assert_int_equal(use(&cache, SETS - 1, line), line < ways ? EMPTY : line - ways);
        free(cache.state);
    }
}

TEST(srrip_matches_ageing_step_by_step) {
    uint64_t random = 2;
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        uint32_t ways = shapes[i];
        uint8_t intervals[MAX_WAYS + 1] = {0};
        toy_cache cache;
        start(&cache, &replacement_srrip, ways, 0);
        for (unsigned access = 0; access < 4000; access++) {
            int line = (int)random_below(&random, 2 * ways);
            bool hits = way_of(&cache, SETS - 1, line) < ways;
            bool evicts = use(&cache, SETS - 1, line) != EMPTY;
            uint32_t way = way_of(&cache, SETS - 1, line);
            while (evicts && !memchr(intervals, 3, ways))
                for (uint32_t other = 0; other < ways; other++) intervals[other]++;
            if (evicts) assert_ptr_equal(memchr(intervals, 3, ways), &intervals[way]);
            intervals[way] = hits ? 0 : 2;
        }
        free(cache.state);
    }
}

/* Checks that the victims are spread evenly, and returns a digest of their order. */
static uint64_t random_victims(uint64_t seed) {
    enum { WAYS = 5, EACH = 2000 };
    unsigned chosen[WAYS + 1] = {0};
    uint64_t digest = 0;
    toy_cache cache;
    start(&cache, &replacement_random, WAYS, seed);
    for (int line = 0; line < WAYS * EACH; line++) {
        digest = hash_mix(digest + use(&cache, 0, line));
        chosen[way_of(&cache, 0, line)]++;
    }
    free(cache.state);
    for (size_t way = 0; way < WAYS; way++) assert_near(chosen[way], EACH, 200);
    return digest;
}

TEST(random_is_even_and_follows_its_seed) {
    assert_int_equal(random_victims(1), random_victims(1));
    assert_int_not_equal(random_victims(1), random_victims(2));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_sequence_tells_the_policies_apart),
        cmocka_unit_test(srrip_keeps_reused_lines_through_a_short_scan_only),
        cmocka_unit_test(plru_with_three_ways_gives_the_first_a_half_to_itself),
        cmocka_unit_test(plru_matches_a_tree_of_bits),
        cmocka_unit_test(lru_and_fifo_evict_a_scan_in_order),
        cmocka_unit_test(srrip_matches_ageing_step_by_step),
        cmocka_unit_test(random_is_even_and_follows_its_seed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
