/* The tracer, the datagraph and plain replay. */
#include <string.h>

#include "base/random.h"
#include "methods/ir/graph/window.h"
#include "support/ir.h"
#include "support/test.h"

#define KERNELS IR_EXAMPLES "kernels.c " IR_EXAMPLES "kernels_main.c"

static char *run(const char *words) {
    char *report = output_of(SHELL("$0 ir run --json - %s", words));
    assert_string_equal(member(report, "verified"), "true");
    return report;
}

static size_t count_of(const char *text, const char *part) {
    size_t count = 0;
    for (; (text = strstr(text, part)); text++) count++;
    return count;
}

TEST(phis_leave_the_graph_and_keep_their_dependences) {
    char *trace = ir_trace_of("count", IR_PROGRAMS "counted.ll"), *report = ir_replay_of(trace, "");
    assert_true(number_at(report, "nodes") == 22 && number_at(report, "stores") == 4);
    assert_true(number_at(report, "loads") == 0 && number_at(report, "loops.0.iterations") == 4);
    char *graph = output_of(SHELL("$0 ir graph --from 1 --count 10 %s", trace));
    assert_null(strstr(graph, "phi"));
    assert_int_equal(count_of(graph, "[label="), 10);
    assert_contains(graph, "n1 -> n6;"); /* the sum, and then the counter */
    assert_contains(graph, "n3 -> n6;");
    assert_contains(graph, "n5 -> n9 [style=dotted");
    output_of(SHELL("$0 ir graph --accel simd %s | dot -Tsvg", trace));
}

TEST(memory_dependences_go_by_byte) {
    char *graph =
        output_of(SHELL("$0 ir graph %s", ir_trace_of("bytes", IR_PROGRAMS "counted.ll")));
    static const char *const edges[][2] = {
        {"n0 -> n2", "WAW"}, {"n0 -> n3", "RAW"}, {"n0 -> n4", "RAW"},
        {"n2 -> n4", "RAW"}, {"n2 -> n7", "WAW"}, {"n4 -> n7", "WAR"},
        {"n0 -> n8", "WAW"}, {"n3 -> n8", "WAR"}, {"n4 -> n8", "WAR"}};
    for (size_t i = 0; i < COUNT_OF(edges); i++)
        assert_contains(graph, text_printf("%s [style=dashed, color=blue, label=%s]", edges[i][0],
                                           edges[i][1]));
    assert_int_equal(count_of(graph, "color=blue"), COUNT_OF(edges));
    assert_contains(graph, "6: store\\nword +4, 1 bytes");
}

static bool touches(const takt_ir_access *access, uint64_t byte) {
    return byte - takt_ir_address(access) < access->size;
}

/* By the definition: they share a byte that one stores, and no store between them has. */
static bool must_precede(const takt_ir_access *accesses, size_t before, size_t after) {
    if (!accesses[before].is_store && !accesses[after].is_store) return false;
    for (uint64_t byte = 0; byte < 128; byte++) {
        bool is_shared = touches(&accesses[before], byte) && touches(&accesses[after], byte);
        for (size_t i = before + 1; i < after; i++)
            is_shared &= !(accesses[i].is_store && touches(&accesses[i], byte));
        if (is_shared) return true;
    }
    return false;
}

TEST(random_accesses_get_just_the_dependences_of_the_definition) {
    enum { NODES = 60, ROUNDS = 40 };
    uint64_t random = 1;
    for (int round = 0; round < ROUNDS; round++) {
        ir_node nodes[NODES];
        const takt_ir_node *view[NODES];
        takt_ir_access accesses[NODES];
        for (int i = 0; i < NODES; i++) {
            accesses[i] = (takt_ir_access){32, (int)random_below(&random, 48) - 20,
                                           1 + random_below(&random, round % 20 + 1),
                                           random_below(&random, 3) == 0};
            nodes[i] = (ir_node){.view = {.index = i, .access_count = 1, .accesses = &accesses[i]}};
            view[i] = &nodes[i].view;
        }
        ir_window window = {.nodes = nodes, .view = view, .count = NODES};
        assert_true(ir_find_memory_dependences(&window));
        for (size_t after = 0; after < NODES; after++) {
            size_t expected = 0;
            for (size_t before = 0; before < after; before++)
                expected += must_precede(accesses, before, after);
            assert_int_equal(view[after]->predecessor_count, expected);
            for (uint32_t i = 0; i < expected; i++)
                assert_true(must_precede(accesses, view[after]->predecessors[i]->index, after));
        }
        arena_free(&window.memory);
    }
}

TEST(every_part_of_c_traces_and_verifies) {
    char *expected =
        output_of(SHELL("clang-19 -O2 " IR_PROGRAMS "language.c -lm -o plain && ./plain 60"));
    const char *flags[] = {"-O0", "--whole-program",
                           __builtin_cpu_supports("avx2") ? "-O3 --cflags=-march=haswell" : "-O3"};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        assert_string_equal(
            output_of(SHELL("$0 ir trace -o all.tir --function everything %s " IR_PROGRAMS
                            "language.c -- 60",
                            flags[i])),
            expected);
        process_result result =
            SHELL("$0 ir compare --set ir.window=700 --set ir.layout=shifted all.tir");
        assert_contains(output_of(result), "each verified");
        assert_null(strstr(result.err, "not modelled"));
    }
}

TEST(a_trace_of_the_first_format_still_replays) {
    char *report = ir_replay_of(SOURCE_DIR "/tests/traces/version-1.tir", "--accel simd");
    assert_true(number_at(report, "nodes") == 14245 && number_at(report, "stores") == 961);
}

TEST(source_and_ir_give_the_same_graph) {
    output_of(SHELL("clang-19 -O2 -S -emit-llvm " IR_EXAMPLES
                    "gemm.c && clang-19 -O2 -c -emit-llvm " IR_EXAMPLES
                    "gemm.c && clang-19 -O2 -c " IR_EXAMPLES "main.c && mkdir 'é x' && "
                    "sed 's/$/\\r/' gemm.ll | iconv -t UTF-16 > 'é x/wide.LL'"));
    char *source = run("--function gemm " IR_EXAMPLES "gemm.c main.o -- 12");
    assert_true(number_at(source, "loads") == 2 * 12 * 12 * 12 &&
                number_at(source, "stores") == 12 * 12);
    const char *files[] = {"gemm.bc", "'é x/wide.LL'"};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        char *report = run(text_printf("--function gemm %s main.o -- 12", files[i]));
        assert_true(number_at(report, "nodes") == number_at(source, "nodes"));
        assert_true(number_at(report, "cycles") == number_at(source, "cycles"));
    }
}

TEST(the_layout_moves_with_the_seed_and_not_with_the_environment) {
    static const char words[] = "--function distance " KERNELS " -- distance";
    char *trace = ir_trace_of("distance", KERNELS " -- distance");
    double cycles =
        number_at(ir_replay_of(trace, "--set l1d.size=1KiB --set l1d.ways=1"), "cycles");
    char *report = output_of(SHELL(
        "PADDING=%0200d $0 ir run --json - --set l1d.size=1KiB --set l1d.ways=1 %s", 0, words));
    assert_true(number_at(report, "cycles") == cycles);
    report = ir_replay_of(trace,
                          "--set l1d.size=1KiB --set l1d.ways=1 --set ir.layout=shifted --seed 3");
    assert_true(number_at(report, "cycles") != cycles);
}

TEST(replay_is_near_the_machine_code) {
    output_of(SHELL("clang-19 -O2 " KERNELS " -lm -o native"));
    static const char *const kernels[] = {"blur", "search", "queens", "dot"};
    for (size_t i = 0; i < COUNT_OF(kernels); i++) {
        const char *name = kernels[i];
        output_of(SHELL("$0 run --json native.json --function %s -- ./native %s", name, name));
        double native = number_at(file_contents(scratch_path("native.json"), NULL), "cycles");
        char *trace = ir_trace_of(name, text_printf(KERNELS " -- %s", name));
        assert_near(number_at(ir_replay_of(trace, ""), "cycles") / native, 1, 0.15);
    }
    /* Each of the 16,384 additions waits for the last. */
    assert_near(number_at(ir_replay_of("dot.tir", "--set fp_add.latency=9"), "cycles") / 16384, 9,
                0.1);
}

TEST(a_whole_program_is_near_its_machine_code) {
    static const char files[] = IR_PROGRAMS "language.c";
    output_of(SHELL("clang-19 -O2 %s -lm -o whole && $0 run --json all.json -- ./whole && "
                    "$0 run --json part.json --function maths -- ./whole",
                    files));
    char *report = run(text_printf("--whole-program --function maths %s", files));
    assert_near(number_at(report, "cycles") /
                    number_at(file_contents(scratch_path("all.json"), NULL), "cycles"),
                1, 0.1);
    assert_near(number_at(report, "function_cycles") /
                    number_at(file_contents(scratch_path("part.json"), NULL), "cycles"),
                1, 0.15);
    assert_string_equal(member(report, "untraced"), "[]");
    assert_null(strstr(report, "takt_ir_"));
    /* It might be called through the pointer, so it is traced; from outside it runs as compiled. */
    assert_contains(run(text_printf("--whole-program --function pointers %s", files)),
                    "\"descending.untraced\"");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(phis_leave_the_graph_and_keep_their_dependences),
        cmocka_unit_test(memory_dependences_go_by_byte),
        cmocka_unit_test(random_accesses_get_just_the_dependences_of_the_definition),
        cmocka_unit_test(every_part_of_c_traces_and_verifies),
        cmocka_unit_test(a_trace_of_the_first_format_still_replays),
        cmocka_unit_test(source_and_ir_give_the_same_graph),
        cmocka_unit_test(the_layout_moves_with_the_seed_and_not_with_the_environment),
        cmocka_unit_test(replay_is_near_the_machine_code),
        cmocka_unit_test(a_whole_program_is_near_its_machine_code)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
