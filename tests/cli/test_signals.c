/* However a signal is sent to takt, the program gets it once. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/process.h"
#include "support/test.h"

typedef struct {
    pid_t takt; /* it leads a session of its own, with `terminal` */
    int terminal;
    FILE *output;
} job;

static void assert_next_line(const job *started, const char *expected) {
    char line[32] = "";
    assert_non_null(fgets(line, sizeof line, started->output));
    assert_string_equal(line, expected);
}

static job start_job(const char *argument) {
    static char *program;
    if (!program) program = compile_program("counts_signals.c", "");
    int ends[2], terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (terminal < 0) skip();
    assert_int_equal(unlockpt(terminal), 0);
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    pid_t takt = fork();
    assert_true(takt >= 0);
    if (takt == 0) {
        (void)signal(SIGINT, SIG_DFL); /* a shell starts a background job with it ignored */
        setsid();
        dup2(open(ptsname(terminal), O_RDWR), STDIN_FILENO);
        dup2(ends[1], STDOUT_FILENO);
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
        execl(BUILD_DIR "/takt", "takt", "run", "--", program, argument, NULL);
        _exit(EXIT_FAILURE);
    }
    close(ends[1]);
    job started = {takt, terminal, fdopen(ends[0], "r")};
    assert_next_line(&started, "ready\n");
    return started;
}

static void assert_got_one(job started, int signal) {
    assert_next_line(&started, "1\n");
    int status;
    assert_int_equal(waitpid(started.takt, &status, 0), started.takt);
    assert_int_equal(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
                     128 + signal);
    assert_int_equal(killpg(started.takt, 0), -1); /* no process is left */
    fclose(started.output);
    close(started.terminal);
}

static void press_ctrl_c(job started) {
    assert_int_equal(write(started.terminal, "\003", 1), 1);
    assert_got_one(started, SIGINT);
}

TEST(ctrl_c_at_a_terminal) {
    press_ctrl_c(start_job(NULL));
}

TEST(ctrl_c_when_the_program_has_left_the_job) {
    press_ctrl_c(start_job("leave"));
}

TEST(a_signal_to_takt_alone_or_to_its_group) {
    static const int signals[] = {SIGINT, SIGTERM};
    for (size_t i = 0; i < 2 * COUNT_OF(signals); i++) {
        job started = start_job(NULL);
        assert_int_equal(kill(i % 2 ? -started.takt : started.takt, signals[i / 2]), 0);
        assert_got_one(started, signals[i / 2]);
    }
}

TEST(a_signal_to_takt_and_then_to_its_group_as_timeout_sends_it) {
    job started = start_job(NULL);
    assert_true(kill(started.takt, SIGTERM) == 0 && killpg(started.takt, SIGTERM) == 0);
    assert_got_one(started, SIGTERM);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ctrl_c_at_a_terminal),
        cmocka_unit_test(ctrl_c_when_the_program_has_left_the_job),
        cmocka_unit_test(a_signal_to_takt_alone_or_to_its_group),
        cmocka_unit_test(a_signal_to_takt_and_then_to_its_group_as_timeout_sends_it)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
