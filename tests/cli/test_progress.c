/* The progress line, on a terminal and under a clock that needs no waiting. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/process.h"
#include "support/simulation.h"
#include "support/test.h"

static char *trace, *hasty_clock;

static int set_up(UNUSED void **state) {
    trace = record_trace(compile_program("phases.s", ""));
    hasty_clock = compile_program("hasty_clock.c", "-shared -fPIC");
    return 0;
}

/* Returns the start of what takt writes to its terminal. */
static char *shown_by(char *const *argv) {
    int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (terminal < 0) skip();
    assert_int_equal(unlockpt(terminal), 0);
    pid_t takt = fork();
    assert_true(takt >= 0);
    if (takt == 0) {
        setsid();
        dup2(open(ptsname(terminal), O_RDWR), STDERR_FILENO);
        dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
        setenv("TERM", "xterm", 1);
        setenv("LD_PRELOAD", hasty_clock, 1);
        setenv("ASAN_OPTIONS", "verify_asan_link_order=0", 1);
        execv(argv[0], argv);
        _exit(EXIT_FAILURE);
    }
    char *shown = text_printf("%s", ""), part[4096];
    for (ssize_t size; (size = read(terminal, part, sizeof part)) > 0;)
        if (strlen(shown) < sizeof part) shown = text_printf("%s%.*s", shown, (int)size, part);
    int status;
    assert_int_equal(waitpid(takt, &status, 0), takt);
    assert_int_equal(status, 0);
    close(terminal);
    return shown;
}

#define SHOWN_BY(...) shown_by((char *const[]){TAKT, __VA_ARGS__, NULL})

static size_t lines_before(const char *shown, const char *end) {
    size_t count = 0;
    for (; (shown = strstr(shown, "\033[K\r")) && shown < end; shown++) count++;
    return count;
}

/* A line takes two readings of the clock, so a minute is six lines, less the readings before. */
TEST(a_plain_run_mentions_sampling_after_a_minute) {
    char *shown = SHOWN_BY("run", "--trace", trace);
    assert_contains(shown, " a second; --sample is faster\033[K\r");
    assert_between(lines_before(shown, strstr(shown, "--sample")), 3, 5);
}

static void assert_gives_no_advice(const char *shown) {
    assert_true(lines_before(shown, shown + strlen(shown)) > 6);
    assert_null(strstr(shown, "--sample"));
}

TEST(other_work_does_not) {
    assert_gives_no_advice(SHOWN_BY("run", "--sample", "--trace", trace));
    assert_gives_no_advice(SHOWN_BY("trace", "convert", trace, scratch_path("copy.takt")));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plain_run_mentions_sampling_after_a_minute),
        cmocka_unit_test(other_work_does_not)};
    return cmocka_run_group_tests(tests, set_up, NULL);
}
