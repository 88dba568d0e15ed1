/* Numbers, division, hash tables, the stage queue and atomic files. */
#include "support/test.h"

#include <pthread.h>
#include <sched.h>

#include "base/divisor.h"
#include "base/map.h"
#include "base/number.h"
#include "base/output.h"
#include "base/random.h"
#include "base/stage_queue.h"
#include "support/command.h"

static uint64_t random_of_any_length(uint64_t *random) {
    return random_next(random) >> random_below(random, 64);
}

TEST(a_divisor_agrees_with_the_divide_instruction) {
    uint64_t random = 1;
    for (int i = 0; i < 100000; i++) {
        uint64_t by = max_u64(random_of_any_length(&random), 1);
        uint64_t number = i % 2 ? random_of_any_length(&random) : UINT64_MAX / by * by - i % 4 / 2;
        assert_int_equal(divide(number, divisor_of(by)), number / by);
        assert_int_equal(remainder_of(number, divisor_of(by)), number % by);
    }
}

TEST(counts_and_sizes_take_their_units) {
    takt_error error;
    uint64_t value = 0, random = 2;
    assert_ok(parse_count("2.5M", &value, &error), error);
    assert_int_equal(value, 2500000);
    assert_ok(parse_size("1.5 KiB", &value, &error), error);
    assert_int_equal(value, 1536);
    const char *wrong[] = {"", "-1", "1.5", "k", "12x", "1e99", "99999999999G"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_false(parse_count(wrong[i], &value, &error));
    for (int i = 0; i < 1000; i++) {
        uint64_t size = random_below(&random, 5000) << random_below(&random, 24);
        assert_ok(parse_size(format_size(size).text, &value, &error), error);
        assert_int_equal(value, size);
    }
    assert_string_equal(format_grouped(1234567).text, "1,234,567");
    assert_string_equal(format_rounded(1234567).text, "1.23M");
}

TEST(a_map_finds_what_it_holds_as_it_grows) {
    enum { ITEMS = 1000 };
    static const char *names[ITEMS];
    map table = {0};
    for (int i = 0; i < ITEMS; i++) {
        names[i] = text_printf("name%d", i);
        assert_null(map_find_named(&table, names[i]));
        assert_true(map_add_named(&table, &names[i]));
    }
    for (int i = 0; i < ITEMS; i++) assert_ptr_equal(map_find_named(&table, names[i]), &names[i]);
    map_free(&table);
}

enum { QUEUED_ITEMS = 32 };

typedef struct {
    uint64_t items[QUEUED_ITEMS], hash;
    pthread_t caller;
    _Atomic uint64_t doubled, doubled_by_caller;
    _Atomic bool holds_hashing;
} staged_work;

static void double_item(void *context, size_t item) {
    staged_work *work = context;
    work->items[item] = work->items[item] * 2 + work->doubled;
    work->doubled_by_caller += pthread_equal(pthread_self(), work->caller) != 0;
    work->doubled++;
}

static void hash_item(void *context, size_t item) {
    staged_work *work = context;
    while (work->holds_hashing) sched_yield();
    work->hash = work->hash * 31 + work->items[item];
}

TEST(a_stage_queue_keeps_the_order_on_any_number_of_threads) {
    for (unsigned threads = 0; threads <= QUEUE_STAGES; threads++) {
        staged_work work = {0};
        uint64_t expected = 0, random = 3;
        stage_queue *stages = stage_queue_create(
            QUEUED_ITEMS, (stage_function *const[]){double_item, hash_item}, threads, &work);
        for (uint64_t i = 1; i <= 5000; i++) {
            work.items[stage_queue_claim(stages)] = i;
            stage_queue_send(stages);
            if (stage_queue_starts_at_once(stages)) assert_int_equal(work.doubled, i);
            expected = expected * 31 + 2 * i + (i - 1);
            if (random_below(&random, 50) != 0) continue;
            stage_queue_drain(stages);
            assert_int_equal(work.hash, expected);
        }
        stage_queue_destroy(stages);
        assert_int_equal(work.hash, expected);
    }
}

TEST(a_lone_thread_borrows_the_first_stage_only_while_it_is_short_of_work) {
    staged_work work = {.caller = pthread_self(), .holds_hashing = true};
    stage_queue *stages = stage_queue_create(
        QUEUED_ITEMS, (stage_function *const[]){double_item, hash_item}, 1, &work);
    stage_queue_claim(stages);
    assert_false(stage_queue_starts_at_once(stages));
    stage_queue_send(stages);
    while (work.doubled == 0) sched_yield();
    assert_int_equal(work.doubled_by_caller, 0);
    for (int i = 1; i < QUEUED_ITEMS; i++) {
        stage_queue_claim(stages);
        stage_queue_send(stages);
    }
    work.holds_hashing = false;
    stage_queue_destroy(stages);
    assert_int_equal(work.doubled, QUEUED_ITEMS);
    assert_true(work.doubled_by_caller > 0);
}

TEST(a_file_is_as_it_was_until_its_successor_is_whole) {
    takt_error error;
    output out;
    char *path = write_scratch_file("kept", "old", 3, 0600);
    for (int commits = 0; commits < 2; commits++) {
        assert_ok(output_open(&out, path, &error), error);
        fputs("new", out.file);
        fflush(out.file);
        assert_string_equal(file_contents(path, NULL), "old");
        if (commits)
            assert_ok(output_commit(&out, &error), error);
        else
            output_abandon(&out);
        assert_string_equal(output_of(SHELL("ls -A | grep kept")), "kept\n");
    }
    assert_string_equal(file_contents(path, NULL), "new");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_divisor_agrees_with_the_divide_instruction),
        cmocka_unit_test(counts_and_sizes_take_their_units),
        cmocka_unit_test(a_map_finds_what_it_holds_as_it_grows),
        cmocka_unit_test(a_stage_queue_keeps_the_order_on_any_number_of_threads),
        cmocka_unit_test(a_lone_thread_borrows_the_first_stage_only_while_it_is_short_of_work),
        cmocka_unit_test(a_file_is_as_it_was_until_its_successor_is_whole)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
