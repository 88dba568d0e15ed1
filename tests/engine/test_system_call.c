/* Real system calls are described by what they did. */
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "engine/stream/system_call.h"
#include "support/test.h"

enum { PAGE = 4096 };

static system_call run(long number, const uint64_t with[6]) {
    long result = syscall(number, with[0], with[1], with[2], with[3], with[4], with[5]);
    return system_call_describe(number, with, result == -1 ? -errno : result);
}

TEST(a_transfer_has_the_bytes_that_moved_and_not_those_asked_for) {
    int ends[2];
    char bytes[100] = {0};
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(run(SYS_write, (uint64_t[6]){ends[1], (uintptr_t)bytes, 7}).size, 7);
    const uint64_t reading[6] = {ends[0], (uintptr_t)bytes, sizeof bytes};
    assert_int_equal(run(SYS_read, reading).size, 7);
    close(ends[0]);
    close(ends[1]);
    system_call failed = run(SYS_read, reading);
    assert_true(failed.number == SYS_read && failed.has_failed && failed.size == 0);
    assert_int_equal(run(SYS_getpid, reading).size, 0);
}

TEST(a_mapping_can_be_followed_from_its_start_to_its_end) {
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE;
    system_call made = run(SYS_mmap, (uint64_t[6]){0, PAGE, PROT_READ, flags, -1});
    assert_true(made.size == PAGE && made.protection == PROT_READ && made.flags == flags);
    system_call moved =
        run(SYS_mremap, (uint64_t[6]){made.address, PAGE, 9 * PAGE, MREMAP_MAYMOVE});
    assert_true(moved.old_address == made.address && moved.old_size == PAGE &&
                moved.size == 9 * PAGE);
    system_call call = run(SYS_mprotect, (uint64_t[6]){moved.address, PAGE, PROT_WRITE});
    assert_true(call.address == moved.address && call.protection == PROT_WRITE);
    call = run(SYS_madvise, (uint64_t[6]){moved.address, 2 * PAGE, MADV_DONTNEED});
    assert_true(call.size == 2 * PAGE && call.flags == MADV_DONTNEED);
    call = run(SYS_munmap, (uint64_t[6]){moved.address, moved.size});
    assert_true(call.address == moved.address && call.size == moved.size);
}

TEST(brk_fails_by_leaving_the_heap_as_it_was) {
    system_call asked = run(SYS_brk, (uint64_t[6]){0});
    assert_true(!asked.has_failed && asked.address == (uintptr_t)sbrk(0));
    assert_true(run(SYS_brk, (uint64_t[6]){1}).has_failed);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_transfer_has_the_bytes_that_moved_and_not_those_asked_for),
        cmocka_unit_test(a_mapping_can_be_followed_from_its_start_to_its_end),
        cmocka_unit_test(brk_fails_by_leaving_the_heap_as_it_was)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
