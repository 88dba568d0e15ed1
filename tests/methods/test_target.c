#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/parallel.h"
#include "base/random.h"
#include "methods/lab/target_template.h"
#include "support/process.h"
#include "support/test.h"

static bool try_command(target_command command, target_job job, double *value, takt_error *error) {
    target *subject = target_of_command(&command, error);
    *value = 0;
    bool ok = subject && target_run(subject, &job, value, error);
    target_destroy(subject);
    return ok;
}

static double value_of(const char *template, const char *metric) {
    double value;
    takt_error error;
    assert_ok(try_command((target_command){template, metric, 60}, (target_job){0}, &value, &error),
              error);
    return value;
}

static char *failure_of(const char *template, const char *metric, double time_limit) {
    double value;
    takt_error error;
    assert_false(try_command((target_command){template, metric, time_limit}, (target_job){0},
                             &value, &error));
    return text_printf("%s", error.message);
}

TEST(words_are_split_as_the_shell_splits_them) {
    static const char *const parts[] = {"a",       " ",    "  ",   "'b c'",     "\"d 'e\"",
                                        "\\ ",     "''",   "\\\\", "\"\\\"f\"", "'\\'",
                                        "\"\\g\"", "\\\n", "'|;'", "\t"};
    uint64_t seed = 1;
    for (int round = 0; round < 40; round++) {
        char *line = "x";
        for (int i = 0; i < 8; i++)
            line = text_printf("%s%s", line, parts[random_below(&seed, COUNT_OF(parts))]);
        arena memory = {0};
        takt_error error;
        char **words = template_split(line, &memory, &error), *joined = "";
        assert_ok(words, error);
        while (*words) joined = text_printf("%s[%s]", joined, *words++);
        assert_string_equal(joined, RUN("sh", "-c", text_printf("printf '[%%s]' %s", line)).out);
        arena_free(&memory);
    }
}

TEST(a_value_stays_one_word_and_other_braces_stay) {
    arena memory = {0};
    target_setting setting = {"a", "x; {program} y"};
    target_job job = {.program = "p", .settings = &setting, .setting_count = 1};
    char **words = template_fill((char *[]){"-{a}-{program}", "{b}{trace}", NULL}, &job, &memory);
    assert_string_equal(words[0], "-x; {program} y-p");
    assert_string_equal(words[1], "{b}{trace}");
    assert_null(words[2]);
    arena_free(&memory);
}

TEST(the_first_match_is_taken_from_output_then_errors) {
    assert_near(value_of("sh -c 'echo n=1 >&2; echo n=2; echo n=3'", "^n=(.*)$"), 2, 0);
    assert_near(value_of("sh -c 'echo n=1.5e3 >&2; echo m=2'", "n=(.*)"), 1500, 0);
    assert_near(value_of("printf '\\0 1,234,567 cycles\\r\\n'", "([0-9,]+) cycles$"), 1234567, 0);
    assert_near(value_of("seq 1500000", "^(70000[0-9])$"), 700000, 0);
    assert_near(value_of("sh -c 'seq 1500000; echo n=7'", "n=(.)"), 7, 0);
}

TEST(failures_name_the_cause_and_the_last_lines) {
    assert_contains(failure_of("sh -c 'seq 9 >&2; exit 3'", "(x)", 60),
                    "sh exited with status 3; its error output ended: 7 | 8 | 9");
    assert_contains(failure_of("echo hello", "(x)", 60), "nothing that matches");
    assert_contains(failure_of("echo n=1,5", "n=(.*)", 60), "\"1,5\", which is not a number");
    assert_contains(failure_of("sh -c 'kill -SEGV $$'", "(x)", 60), "Segmentation fault");
    assert_contains(failure_of("./no-such-simulator", "(x)", 60), "was not found");
    assert_contains(failure_of("echo 'a", "(x)", 60), "never closed");
    assert_contains(failure_of("echo a | cat", "(x)", 60), "without a shell");
    assert_contains(failure_of(" ", "(x)", 60), "empty");
    assert_contains(failure_of("echo", "x", 60), "no group");
    assert_contains(failure_of("echo", "(\\d+)", 60), "[0-9]");
    assert_contains(failure_of("echo", "(x", 60), "not a POSIX");
    assert_contains(failure_of("yes", "(x)", 0.2), "time limit");
}

static bool is_gone(pid_t pid) {
    return kill(pid, 0) != 0 && errno == ESRCH;
}

TEST(no_process_is_left_behind) {
    char *message = failure_of("sh -c 'setsid sleep 99 & echo $!; sleep 99'", "(x)", 1);
    assert_contains(message, "time limit of 1 s; its output ended: ");
    assert_true(is_gone((pid_t)strtol(strrchr(message, ' '), NULL, 10)));
    assert_true(is_gone((pid_t)value_of("sh -c 'sleep 99 & echo $!'", "(.+)")));
}

TEST(a_command_dies_with_its_caller) {
    char *path = scratch_path("pid");
    pid_t caller = fork();
    if (caller == 0) {
        value_of(
            text_printf("sh -c 'echo $$ > %s.new; mv %s.new %s; exec sleep 99'", path, path, path),
            "(x)");
        _exit(EXIT_FAILURE);
    }
    while (access(path, F_OK) != 0) usleep(10000);
    pid_t sleeper = (pid_t)strtol(file_contents(path, NULL), NULL, 10);
    kill(caller, SIGKILL);
    waitpid(caller, NULL, 0);
    for (int i = 0; i < 1000 && !is_gone(sleeper); i++) usleep(10000);
    assert_true(is_gone(sleeper));
}

typedef struct {
    target *subject;
    atomic_bool stop;
    atomic_int started;
    double values[24];
} batch;

static bool run_item(void *context, size_t index) {
    batch *work = context;
    char number[24];
    snprintf(number, sizeof number, "%zu", index);
    target_job job = {
        .settings = &(target_setting){"n", number}, .setting_count = 1, .stop = &work->stop};
    double value = 0;
    takt_error error;
    work->started++;
    bool ok = target_run(work->subject, &job, &value, &error);
    work->values[index] = value;
    return ok;
}

static bool until_three_run(void *context, UNUSED size_t done) {
    return ((batch *)context)->started < 3;
}

TEST(jobs_run_in_parallel_and_can_be_stopped) {
    takt_error error;
    batch work = {.subject = target_of_command(&(target_command){"echo {n}", "(.+)", 0}, &error)};
    parallel_loop loop = {COUNT_OF(work.values), 3, &work, run_item, NULL, &work.stop};
    assert_true(parallel_for(&loop));
    for (size_t i = 0; i < loop.count; i++) assert_near(work.values[i], i, 0);
    target_destroy(work.subject);

    work = (batch){.subject = target_of_command(&(target_command){"sleep 99", "(.)", 0}, &error)};
    loop.watch = until_three_run;
    assert_false(parallel_for(&loop));
    assert_int_equal(work.started, 3);
    target_destroy(work.subject);
}

/* Under AddressSanitizer this holds the lock on its list of threads. */
static void *keep_renaming(void *stop) {
    while (!*(atomic_bool *)stop) prctl(PR_SET_NAME, "busy");
    return NULL;
}

TEST(commands_start_while_another_thread_holds_a_lock) {
    atomic_bool stop = false;
    pthread_t busy;
    assert_int_equal(pthread_create(&busy, NULL, keep_renaming, &stop), 0);
    alarm(USUAL_TIME_LIMIT);
    double sum = 0;
    for (int i = 0; i < 60; i++) sum += value_of("echo 1", "(.+)");
    alarm(0);
    stop = true;
    pthread_join(busy, NULL);
    assert_near(sum, 60, 0);
}

TEST(the_engine_gives_a_programs_cycles) {
    static const char source[] = ".globl _start\n_start: mov $10000, %ecx\n"
                                 "1: imul %rbx, %rbx\n dec %ecx\n jnz 1b\n"
                                 "mov $60, %eax\n xor %edi, %edi\n syscall\n";
    char *program = compile_program(write_scratch_file("m.s", source, strlen(source), 0644), "");
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    takt_options options = TAKT_OPTIONS_INIT;
    target *subject = target_of_engine(machine, &options, &error);
    double value = 0;
    assert_ok(target_run(subject, &(target_job){.program = program}, &value, &error), error);
    assert_between(value, 30000, 32000);
    target_destroy(subject);
    takt_machine_free(machine);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(words_are_split_as_the_shell_splits_them),
        cmocka_unit_test(a_value_stays_one_word_and_other_braces_stay),
        cmocka_unit_test(the_first_match_is_taken_from_output_then_errors),
        cmocka_unit_test(failures_name_the_cause_and_the_last_lines),
        cmocka_unit_test(no_process_is_left_behind),
        cmocka_unit_test(a_command_dies_with_its_caller),
        cmocka_unit_test(jobs_run_in_parallel_and_can_be_stopped),
        cmocka_unit_test(commands_start_while_another_thread_holds_a_lock),
        cmocka_unit_test(the_engine_gives_a_programs_cycles)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
