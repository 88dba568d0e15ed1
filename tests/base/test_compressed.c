/* Compressed files, against the xz, gzip and zstd programs. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/compression/compressed.h"
#include "base/random.h"
#include "support/process.h"
#include "support/test.h"

enum { SIZE = 300000 };

static const struct {
    char *program, *ending;
} tools[] = {{"xz", "xz"}, {"gzip", "gz"}, {"zstd", "zst"}};

static uint8_t data[SIZE], copy[2 * SIZE + 1];

static int make_data(UNUSED void **state) {
    uint64_t random = 1;
    for (size_t i = 0; i < SIZE; i++) data[i] = random_below(&random, 16);
    return 0;
}

static process_result packed_by(char *program) {
    return RUN(program, "-c", write_scratch_file("plain", data, SIZE, 0644));
}

static size_t read_all(const char *path, bool *ok, takt_error *error) {
    compressed_reader *in = compressed_open(path, error);
    size_t size = in ? compressed_read(in, copy, sizeof copy) : 0;
    *ok = in && compressed_check(in, error);
    compressed_close(in);
    return size;
}

TEST(the_tools_read_what_takt_writes) {
    for (size_t i = 0; i < COUNT_OF(tools); i++) {
        takt_error error;
        char *path = scratch_path(text_printf("written.%s", tools[i].ending));
        compressed_writer *out = compressed_create(path, &error);
        assert_ok(out && compressed_write(out, data, 7, &error) &&
                      compressed_write(out, data + 7, SIZE - 7, &error),
                  error);
        assert_int_not_equal(access(path, F_OK), 0);
        assert_ok(compressed_commit(out, &error), error);
        compressed_destroy(out);
        process_result unpacked = RUN(tools[i].program, "-dc", path);
        assert_int_equal(unpacked.out_size, SIZE);
        assert_memory_equal(unpacked.out, data, SIZE);
    }
}

TEST(joined_files_read_as_one_whatever_their_name) {
    for (size_t i = 0; i < COUNT_OF(tools); i++) {
        process_result once = packed_by(tools[i].program);
        memcpy(copy, once.out, once.out_size);
        memcpy(copy + once.out_size, once.out, once.out_size);
        takt_error error;
        bool ok;
        size_t size =
            read_all(write_scratch_file("joined", copy, 2 * once.out_size, 0644), &ok, &error);
        assert_ok(ok, error);
        assert_int_equal(size, 2 * SIZE);
        assert_memory_equal(copy + SIZE, data, SIZE);
    }
}

TEST(a_cut_or_damaged_file_is_named_with_its_offset) {
    for (size_t i = 0; i < COUNT_OF(tools); i++) {
        process_result whole = packed_by(tools[i].program);
        takt_error error;
        bool ok;
        const size_t cuts[] = {8, whole.out_size / 2, whole.out_size - 1};
        for (size_t k = 0; k < COUNT_OF(cuts); k++) {
            read_all(write_scratch_file("cut", whole.out, cuts[k], 0644), &ok, &error);
            assert_false(ok);
            assert_contains(error.message, text_printf("is cut at offset %zu", cuts[k]));
        }
        whole.out[whole.out_size / 2] ^= 0x10;
        read_all(write_scratch_file("damaged", whole.out, whole.out_size, 0644), &ok, &error);
        assert_false(ok);
        assert_contains(error.message, "at offset");
    }
}

TEST(skipping_lands_where_reading_would) {
    process_result packed = packed_by("zstd");
    const char *paths[] = {scratch_path("plain"),
                           write_scratch_file("packed", packed.out, packed.out_size, 0644)};
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        takt_error error;
        compressed_reader *in = compressed_open(paths[i], &error);
        assert_ok(in, error);
        assert_int_equal(compressed_is_seekable(in), i == 0);
        uint64_t random = 2;
        for (size_t at = 0, step; at + 20100 < SIZE; at += step + 100) {
            step = random_below(&random, 20000);
            assert_int_equal(compressed_skip(in, step), step);
            assert_int_equal(compressed_read(in, copy, 100), 100);
            assert_memory_equal(copy, data + at + step, 100);
        }
        compressed_skip(in, SIZE);
        assert_int_equal(compressed_offset(in), SIZE);
        compressed_close(in);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_tools_read_what_takt_writes),
        cmocka_unit_test(joined_files_read_as_one_whatever_their_name),
        cmocka_unit_test(a_cut_or_damaged_file_is_named_with_its_offset),
        cmocka_unit_test(skipping_lands_where_reading_would)};
    return cmocka_run_group_tests(tests, make_data, NULL);
}
