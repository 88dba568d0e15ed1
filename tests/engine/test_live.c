/* Under either front end, real programs give the stream that can be worked out from their source.
 */
#include <elf.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/random.h"
#include "engine/stream/live/live.h"
#include "support/process.h"
#include "support/qemu.h"
#include "support/simulation.h"
#include "support/test.h"

enum { KEPT_ADDRESSES = 32 };

typedef struct {
    stream_status status;
    takt_error error;
    live_outcome outcome;
    uint64_t instructions, repeats, hash, anonymous_instructions, anonymous_accesses;
    uint64_t faults_instructions; /* in the function called "faults" */
    uint64_t address_count, addresses[KEPT_ADDRESSES];
    unsigned threads, ended_threads;
    const char *programs, *output; /* the threads' programs, each between spaces */
} observed;

#define ARGV(...) ((char *const[]){__VA_ARGS__, NULL})
#define OBSERVE(...) observe(options_for(ARGV(__VA_ARGS__)))

static bool is_qemu; /* the front end of the group of tests that runs */
static takt_machine *haswell, *ivy_bridge;

static live_options options_for(char *const *argv) {
    if (is_qemu) skip_without_qemu_front_end();
    return (live_options){.argv = argv,
                          .machine = haswell,
                          .front_end = is_qemu ? "qemu" : "native",
                          .plugin_path = QEMU_PLUGIN,
                          .seed = 1};
}

static void take_batch(observed *seen, const code_store *code, const stream_batch *batch) {
    assert_true(batch->thread.index <= seen->threads);
    if (batch->thread.index == seen->threads) {
        seen->threads++;
        seen->programs = text_printf("%s%s ", seen->programs, batch->thread.program);
    }
    seen->ended_threads += batch->thread_ends;
    uint32_t at = 0;
    for (uint32_t i = 0; i < batch->block_count; i++) {
        const code_block *block = code_block_at(code, batch->blocks[i]);
        seen->instructions += block_instruction_count(block);
        seen->repeats += block->is_repeat;
        seen->hash = hash_mix(seen->hash ^ block->place.address);
        if (strcmp(block->place.function->name, "faults") == 0)
            seen->faults_instructions += block->length;
        if (!*block->place.function->module) {
            seen->anonymous_instructions += block->length;
            seen->anonymous_accesses += block->access_count;
        }
        for (unsigned j = 0; j < block->access_count; j++, at++, seen->address_count++) {
            seen->hash = hash_mix(seen->hash ^ batch->addresses[at]);
            if (seen->address_count < KEPT_ADDRESSES)
                seen->addresses[seen->address_count] = batch->addresses[at];
        }
    }
    assert_int_equal(at, batch->address_count);
}

/* With the program's standard output and error both going to `path`. */
static stream *open_into(const char *path, const live_options *options, code_store *code,
                         takt_error *error) {
    fflush(NULL);
    int out = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), err = fcntl(2, F_DUPFD_CLOEXEC, 0);
    int file = open(path, O_WRONLY | O_CLOEXEC);
    dup2(file, STDOUT_FILENO);
    dup2(file, STDERR_FILENO);
    stream *live = live_open(options, code, error);
    dup2(out, STDOUT_FILENO);
    dup2(err, STDERR_FILENO);
    close(file);
    close(out);
    close(err);
    return live;
}

static observed observe(live_options options) {
    static stream_batch batch;
    observed seen = {.status = STREAM_FAILED, .programs = " "};
    code_store *code = code_store_create();
    const char *output = write_scratch_file("output", "", 0, 0600);
    stream *live = open_into(output, &options, code, &seen.error);
    if (live) {
        while ((seen.status = live->next(live, &batch, &seen.error)) < STREAM_END)
            if (seen.status == STREAM_BATCH) take_batch(&seen, code, &batch);
        if (seen.status == STREAM_END) {
            seen.outcome = live_outcome_of(live);
            assert_int_equal(seen.ended_threads, seen.threads);
        }
        live->close(live);
    }
    code_store_destroy(code);
    seen.output = file_contents(output, NULL);
    return seen;
}

static char *script(const char *name, const char *text) {
    return write_scratch_file(name, text, strlen(text), 0700);
}

TEST(each_access_has_one_address_and_a_rep_counts_once) {
    observed seen = OBSERVE(compile_program("accesses.s", "-Wl,-Tbss=0x10000000"));
    assert_int_equal(seen.outcome.exit_status, 3);
    assert_int_equal(seen.instructions, 15);
    assert_int_equal(seen.repeats, 3);
    const int prefetched = is_qemu ? -0x10000000 : 128; /* QEMU gives it the address 0 */
    const int offsets[] = {8, 64, 16, 16, 24, 24, prefetched, 32, 0, 1024, 32, 1056, 64, 1088};
    assert_int_equal(seen.address_count, COUNT_OF(offsets));
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        assert_int_equal(seen.addresses[i], 0x10000000 + offsets[i]);
}

TEST(a_long_rep_keeps_all_its_repeats) {
    observed seen = OBSERVE(compile_program("strings.s", "-Wl,-Tbss=0x10000000"));
    assert_int_equal(seen.instructions, 14);
    assert_int_equal(seen.repeats, 6250 + 4375 + 70001);
}

TEST(counts_are_exact_across_pages_and_many_laps_of_the_ring) {
    observed seen = OBSERVE(compile_program("long_loop.s", ""));
    assert_int_equal(seen.instructions, 2 + 300000 * 5 + 3);
    assert_int_equal(seen.address_count, 300000 * 2);
}

TEST(a_crash_keeps_the_work_before_it_and_prints_nothing) {
    observed seen = OBSERVE(compile_program("fault.s", ""));
    assert_int_equal(seen.status, STREAM_END);
    assert_int_equal(seen.instructions, 3);
    assert_int_equal(seen.outcome.signal, SIGSEGV);
    assert_int_equal(seen.outcome.exit_status, 139);
    assert_string_equal(seen.output, "");
}

TEST(a_block_is_cut_where_a_caught_fault_left_it) {
    observed seen = OBSERVE(compile_program("interrupted.c", ""));
    assert_int_equal(seen.outcome.exit_status, 0);
    assert_int_equal(seen.faults_instructions, 100 * 2);
}

TEST(an_instruction_that_the_machine_lacks_is_named_even_in_a_child) {
    char *program = compile_program("needs.s", "-Wa,--defsym,AVX512=1 -Wl,-Ttext=0x500000");
    observed seen = OBSERVE(program);
    assert_int_equal(seen.status, STREAM_FAILED);
    assert_int_equal(seen.instructions, 2);
    assert_contains(seen.error.message, "`vpaddq %zmm4, %zmm5, %zmm6` at 0x500007 needs AVX-512");
    assert_contains(seen.error.message,
                    is_qemu ? "QEMU does not emulate" : "the simulated processor (Haswell) lacks");
    assert_contains(seen.error.message, "-march=x86-64-v3");
    seen = OBSERVE("sh", "-c", "$0; true", program);
    assert_int_equal(seen.status, STREAM_FAILED);
    assert_contains(seen.error.message, "AVX-512");
}

TEST(the_processor_model_decides_what_runs) {
    live_options options = options_for(ARGV(compile_program("needs.s", "-Wa,--defsym,AVX2=1")));
    assert_int_equal(observe(options).instructions, 4);
    options.machine = ivy_bridge;
    observed seen = observe(options);
    assert_int_equal(seen.instructions, 2);
    assert_contains(seen.error.message, "-march=x86-64-v2");
}

TEST(ud2_is_only_a_crash) {
    observed seen = OBSERVE(compile_program("needs.s", "-Wa,--defsym,NOTHING=1"));
    assert_int_equal(seen.status, STREAM_END);
    assert_int_equal(seen.outcome.signal, SIGILL);
}

TEST(rewritten_code_is_decoded_again) {
    observed seen = OBSERVE(compile_program("rewrites.c", ""));
    assert_int_equal(seen.anonymous_instructions, 2 * 1001);
    assert_int_equal(seen.anonymous_accesses, 1 + 1001);
}

TEST(rings_are_reused_but_too_many_threads_at_once_is_an_error) {
    char *program = compile_program("workers.c", "");
    observed seen = OBSERVE(program, "150", "4");
    assert_int_equal(seen.status, STREAM_END);
    assert_int_equal(seen.threads, 1 + 150 * 4);
    seen = OBSERVE(program, "1", "600");
    assert_int_equal(seen.status, STREAM_FAILED);
    assert_contains(seen.error.message, "more than 512 threads");
}

TEST(children_are_followed_and_waited_for) {
    observed seen =
        OBSERVE(script("pipeline", "#!/bin/sh\n(seq 1 500 | sort -rn | wc -l) &\nexit 4\n"));
    assert_string_equal(seen.output, "500\n");
    assert_int_equal(seen.outcome.exit_status, 4);
    assert_contains(seen.programs, " seq ");
    assert_contains(seen.programs, " sort ");
    assert_contains(seen.programs, " wc ");
    assert_int_equal(seen.outcome.unfollowed, 0);
}

TEST(a_program_sees_what_it_sees_natively) {
    char *inner =
        script("inner", text_printf("#! %s  one argument \n", compile_program("introspect.c", "")));
    char *outer = script("outer", text_printf("#!%s\n", inner));
    setenv("LD_BIND_NOW", "1", 1);
    observed seen = OBSERVE(outer, "-x");
    assert_string_equal(seen.output, RUN(outer, "-x").out);
    unsetenv("LD_BIND_NOW");
    assert_int_equal(seen.outcome.exit_status, 5);
    assert_string_equal(seen.programs, " introspect introspect ");
    assert_int_equal(seen.outcome.unfollowed, 0);
}

TEST(the_seed_decides_random_bytes_and_so_the_stream) {
    live_options options = options_for(ARGV("shuf", "-i", "1-300"));
    observed first = observe(options), second = observe(options);
    assert_string_equal(first.output, second.output);
    assert_int_equal(first.hash, second.hash);
    options.seed++;
    assert_string_not_equal(first.output, observe(options).output);

    options = options_for(ARGV("od", "-N16", "/dev/urandom"));
    assert_string_equal(observe(options).output, observe(options).output);
    options.real_random = true;
    assert_string_not_equal(observe(options).output, observe(options).output);
}

static void assert_refused(char *program, takt_error_kind kind, const char *reason) {
    observed seen = OBSERVE(program);
    assert_int_equal(seen.status, STREAM_FAILED);
    assert_int_equal(seen.error.kind, kind);
    assert_contains(seen.error.message, reason);
}

static char *elf_for(unsigned machine, unsigned class) {
    Elf64_Ehdr header = {.e_ident = ELFMAG, .e_type = ET_EXEC, .e_machine = machine};
    header.e_ident[EI_CLASS] = class;
    return write_scratch_file("foreign", &header, sizeof header, 0700);
}

TEST(what_cannot_be_run_is_refused_with_the_reason) {
    assert_refused("takt-no-such-program", TAKT_ERROR_NOT_FOUND, "not found on PATH");
    assert_refused("/no/such/program", TAKT_ERROR_NOT_FOUND, "not found");
    assert_refused("/", TAKT_ERROR_CANNOT_RUN, "directory");
    assert_refused(write_scratch_file("plain", "", 0, 0600), TAKT_ERROR_CANNOT_RUN, "chmod +x");
    assert_refused(script("text", "hello\n"), TAKT_ERROR_CANNOT_RUN, "#!");
    assert_refused(script("lost", "#!/no/shell\n"), TAKT_ERROR_CANNOT_RUN, "interpreter /no/shell");
    assert_refused(script("loop", text_printf("#!%s\n", scratch_path("loop"))),
                   TAKT_ERROR_CANNOT_RUN, "too many scripts");
    assert_refused(elf_for(EM_AARCH64, ELFCLASS64), TAKT_ERROR_CANNOT_RUN, "AArch64");
    assert_refused(elf_for(EM_386, ELFCLASS32), TAKT_ERROR_CANNOT_RUN, "32-bit");
    assert_refused(elf_for(EM_X86_64, ELFCLASS64), TAKT_ERROR_CANNOT_RUN, "not a complete");
    assert_refused(compile_program("named.c", "-Wl,--dynamic-linker=/no/loader"),
                   TAKT_ERROR_CANNOT_RUN, "interpreter /no/loader");
}

TEST(an_unknown_processor_model_is_named) {
    live_options options = options_for(ARGV("/bin/true"));
    takt_machine *abacus = machine_with(NULL, "isa.cpuid=Abacus");
    options.machine = abacus;
    observed seen = observe(options);
    takt_machine_free(abacus);
    assert_contains(seen.error.message, "Abacus");
    assert_string_equal(seen.output, "");
}

/* The error of a run that may look for QEMU only in `folder`. */
static char *error_with_qemu_from(const char *folder) {
    live_options options = options_for(ARGV("/bin/true"));
    options.front_end = "qemu";
    char *path = text_printf("%s", getenv("PATH"));
    setenv("PATH", folder, 1);
    observed seen = observe(options);
    setenv("PATH", path, 1);
    assert_int_equal(seen.status, STREAM_FAILED);
    return text_printf("%s", seen.error.message);
}

TEST(a_missing_qemu_is_explained) {
    char *message = error_with_qemu_from("/no/such/directory");
    assert_contains(message, "qemu-user");
    assert_contains(message, "--front-end native");
}

TEST(a_qemu_without_plugins_is_explained) {
    if (RUN("qemu-x86_64", "-version").status != 0 || qemu_takes_plugins("qemu-x86_64")) skip();
    char *message = error_with_qemu_from(text_printf("%s", getenv("PATH")));
    assert_contains(message, "built without plugins");
    assert_contains(message, "--front-end native");
}

TEST(trouble_with_the_plugin_is_explained) {
    skip_without_qemu_front_end();
    live_options options = options_for(ARGV("/bin/true"));
    options.front_end = "qemu";
    options.plugin_path = "/no/such/plugin.so";
    observed seen = observe(options);
    assert_contains(seen.error.message, "/no/such/plugin.so");
    options.plugin_path = script("empty.so", "");
    seen = observe(options);
    assert_contains(seen.error.message, "did not load the plugin");
}

/* Starts a shell and a child of it, and returns once both are in the stream. */
static stream *start_two_sleepers(code_store *code, pid_t pids[2]) {
    static stream_batch batch;
    takt_error error;
    live_options options = options_for(ARGV("sh", "-c", "sleep 200 & wait"));
    stream *live = live_open(&options, code, &error);
    assert_ok(live, error);
    for (pids[0] = pids[1] = 0; !pids[1];) {
        stream_status status = live->next(live, &batch, &error);
        assert_true(status < STREAM_END);
        if (status == STREAM_BATCH && batch.thread.index < 2)
            pids[batch.thread.index] = batch.thread.pid;
    }
    return live;
}

TEST(closing_early_leaves_no_process) {
    if (is_qemu) skip_without_qemu_front_end(); /* before there is anything to leak */
    pid_t pids[2];
    code_store *code = code_store_create();
    stream *live = start_two_sleepers(code, pids);
    live->close(live);
    code_store_destroy(code);
    for (int i = 0; i < 2; i++) assert_int_equal(kill(pids[i], 0), -1);
    assert_int_equal(waitpid(-1, NULL, WNOHANG), -1);
}

TEST(the_program_does_not_outlive_a_killed_takt) {
    if (is_qemu) skip_without_qemu_front_end(); /* here, and not in the child */
    int ends[2];                                /* every descendant inherits the writing end */
    assert_int_equal(pipe(ends), 0);
    pid_t takt = fork();
    if (takt == 0) {
        pid_t pids[2];
        start_two_sleepers(code_store_create(), pids);
        raise(SIGKILL);
    }
    close(ends[1]);
    assert_int_equal(waitpid(takt, NULL, 0), takt);
    alarm(USUAL_TIME_LIMIT);
    char nothing;
    assert_int_equal(read(ends[0], &nothing, 1), 0);
    alarm(0);
    close(ends[0]);
}

TEST(a_signal_reaches_the_first_process) {
    static stream_batch batch;
    takt_error error;
    live_options options = options_for(ARGV("sleep", "200"));
    code_store *code = code_store_create();
    stream *live = live_open(&options, code, &error);
    assert_ok(live, error);
    for (stream_status status; (status = live->next(live, &batch, &error)) < STREAM_END;)
        if (status == STREAM_BATCH) live_signal(live, SIGTERM);
    assert_int_equal(live_outcome_of(live).signal, SIGTERM);
    live->close(live);
    code_store_destroy(code);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_access_has_one_address_and_a_rep_counts_once),
        cmocka_unit_test(a_long_rep_keeps_all_its_repeats),
        cmocka_unit_test(counts_are_exact_across_pages_and_many_laps_of_the_ring),
        cmocka_unit_test(a_crash_keeps_the_work_before_it_and_prints_nothing),
        cmocka_unit_test(a_block_is_cut_where_a_caught_fault_left_it),
        cmocka_unit_test(an_instruction_that_the_machine_lacks_is_named_even_in_a_child),
        cmocka_unit_test(the_processor_model_decides_what_runs),
        cmocka_unit_test(ud2_is_only_a_crash),
        cmocka_unit_test(rewritten_code_is_decoded_again),
        cmocka_unit_test(rings_are_reused_but_too_many_threads_at_once_is_an_error),
        cmocka_unit_test(children_are_followed_and_waited_for),
        cmocka_unit_test(a_program_sees_what_it_sees_natively),
        cmocka_unit_test(the_seed_decides_random_bytes_and_so_the_stream),
        cmocka_unit_test(what_cannot_be_run_is_refused_with_the_reason),
        cmocka_unit_test(an_unknown_processor_model_is_named),
        cmocka_unit_test(closing_early_leaves_no_process),
        cmocka_unit_test(the_program_does_not_outlive_a_killed_takt),
        cmocka_unit_test(a_signal_reaches_the_first_process),
    };
    const struct CMUnitTest qemu_errors[] = {
        cmocka_unit_test(a_missing_qemu_is_explained),
        cmocka_unit_test(a_qemu_without_plugins_is_explained),
        cmocka_unit_test(trouble_with_the_plugin_is_explained),
    };
    haswell = machine_with(NULL, "isa.cpuid=Haswell");
    ivy_bridge = machine_with("ivybridge", "");
    int failures = cmocka_run_group_tests(qemu_errors, NULL, NULL);
    print_message("The native front end:\n");
    failures += cmocka_run_group_tests_name("native", tests, NULL, NULL);
    is_qemu = true;
    print_message("The QEMU front end:\n");
    failures += cmocka_run_group_tests_name("qemu", tests, NULL, NULL);
    takt_machine_free(haswell);
    takt_machine_free(ivy_bridge);
    return failures;
}
