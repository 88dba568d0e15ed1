/* Starting programs from a process that has threads. */
#include <poll.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/parallel.h"
#include "base/subprocess.h"
#include "support/process.h"
#include "support/test.h"

enum { STARTS = 400, THREADS = 8 };

static void become_false(UNUSED void *context) {
    execl("/bin/false", "false", NULL);
}

static bool run_to_its_end(void *outcomes, size_t index) {
    subprocess child;
    subprocess_plan plan = {.execute = become_false,
                            .outcome = (subprocess_outcome *)outcomes + index};
    if (!subprocess_start(&child, &plan, &(takt_error){0})) return false;
    bool has_ended =
        poll(&(struct pollfd){child.socket, POLLIN, 0}, 1, USUAL_TIME_LIMIT * 1000) > 0;
    subprocess_stop(&child);
    return has_ended;
}

/* A child inherits the C library's locks as the other threads held them. */
TEST(many_threads_may_start_programs_at_once) {
    size_t size = STARTS * sizeof(subprocess_outcome);
    subprocess_outcome *outcomes =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_true(outcomes != MAP_FAILED);
    assert_true(parallel_for(&(parallel_loop){
        .count = STARTS, .jobs = THREADS, .context = outcomes, .work = run_to_its_end}));
    for (size_t i = 0; i < STARTS; i++) assert_int_equal(outcomes[i].wait_status, W_EXITCODE(1, 0));
    munmap(outcomes, size);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(many_threads_may_start_programs_at_once)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
