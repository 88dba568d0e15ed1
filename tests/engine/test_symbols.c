/* Code is named as binutils name it, and sensibly where they cannot. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "engine/stream/symbols/symbols.h"
#include "support/process.h"
#include "support/test.h"

static code_store *code;
static symbols *table;

static int set_up(UNUSED void **state) {
    code = code_store_create();
    table = symbols_create(code);
    return 0;
}

static int tear_down(UNUSED void **state) {
    symbols_destroy(table);
    code_store_destroy(code);
    return 0;
}

/* From objdump's line "0000000000401126 <main> (File Offset: 0x1126):". */
static uint64_t offset_of(char *program, const char *symbol, uint64_t *address) {
    const char *listing = RUN("objdump", "-dF", program).out;
    char *label = text_printf(" <%s> (File Offset: ", symbol), *end;
    for (const char *at = listing; (at = strstr(at, label)); at++) {
        uint64_t offset = strtoull(at + strlen(label), &end, 16);
        if (strncmp(end, "):", 2) != 0) continue;
        if (address) *address = strtoull(at - 16, NULL, 16);
        return offset;
    }
    stop_test(symbol, "objdump does not list it", __FILE__, __LINE__);
}

static code_place place_of(const char *path, uint64_t offset) {
    takt_error error;
    code_place place;
    symbol_module *module = symbols_module(table, path, &error);
    assert_ok(module && symbols_place(table, module, &(code_location){0x7000, offset, 1, 0}, &place,
                                      &error),
              error);
    return place;
}

TEST(a_function_is_found_at_its_start_and_inside) {
    char *program = compile_program("named.c", "-no-pie");
    uint64_t address, offset = offset_of(program, "main", &address);
    code_place start = place_of(program, offset), inside = place_of(program, offset + 4);
    assert_string_equal(start.function->name, "main");
    assert_string_equal(start.function->module, program);
    assert_int_equal(start.file_address, address);
    assert_ptr_equal(inside.function, start.function);
    assert_true(start.starts_function && !inside.starts_function);
}

TEST(the_public_alias_is_shown_and_either_is_accepted) {
    char *program = compile_program("named.c", "");
    code_place place = place_of(program, offset_of(program, "__internal_name", NULL));
    assert_string_equal(place.function->name, "public_name");
    assert_true(code_function_is_named(place.function, "__internal_name"));
}

TEST(a_stub_is_named_for_what_it_calls) {
    const char *const flags[] = {"", "-fcf-protection -Wl,-z,ibtplt"};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        char *program = compile_program("named.c", flags[i]);
        code_place place = place_of(program, offset_of(program, "puts@plt", NULL));
        assert_string_equal(place.function->name, "puts@plt");
    }
}

TEST(stripped_code_is_named_for_where_its_function_starts) {
    char *program = compile_program("named.c", ""), *stripped = scratch_path("bare");
    uint64_t address, offset = offset_of(program, "main", &address);
    assert_int_equal(RUN("strip", "-o", stripped, program).status, 0);
    assert_string_equal(place_of(stripped, offset + 4).function->name,
                        text_printf("bare+0x%" PRIx64, address));
}

TEST(code_without_symbols_is_named_for_its_file) {
    assert_string_equal(place_of("", 0).function->name, "[anonymous]");
    assert_string_equal(place_of("/no/such/gone.so", 64).function->name, "[gone.so]");
    size_t size;
    const char *whole = file_contents(compile_program("named.c", ""), &size);
    for (size_t cut = 0; cut < size; cut += 509) {
        char *path = write_scratch_file(text_printf("cut%zu", cut), whole, cut, 0600);
        assert_non_null(place_of(path, 0x1060).function);
    }
}

TEST(a_cxx_name_is_demangled) {
    if (RUN("c++", "--version").status != 0) {
        print_message("skipped: there is no C++ compiler\n");
        skip();
    }
    char *program = compile_program("scoped.cc", "");
    code_place place = place_of(program, offset_of(program, "_ZN6shapes4areaEi", NULL));
    assert_string_equal(place.function->name, "shapes::area(int)");
    assert_true(code_function_is_named(place.function, "_ZN6shapes4areaEi"));
}

static bool means(const char *name, const char *symbol) {
    return code_function_is_named(&(code_function){.name = symbol}, name);
}

TEST(a_name_means_its_clones_and_overloads_and_no_more) {
    assert_true(means("solve", "solve.constprop.0"));
    assert_true(means("solve", "grid::solve(int) const"));
    assert_true(means("grid::solve", "void grid::solve<float>(float*)"));
    assert_true(means("solve", "(anonymous namespace)::solve()"));
    assert_false(means("solve", "solve.cold"));
    assert_false(means("solve", "solver"));
    assert_false(means("solve", "resolve"));
    assert_false(means("solve", "solve@plt"));
    assert_false(means("solve", "run(int, solve<int>)"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_function_is_found_at_its_start_and_inside),
        cmocka_unit_test(the_public_alias_is_shown_and_either_is_accepted),
        cmocka_unit_test(a_stub_is_named_for_what_it_calls),
        cmocka_unit_test(stripped_code_is_named_for_where_its_function_starts),
        cmocka_unit_test(code_without_symbols_is_named_for_its_file),
        cmocka_unit_test(a_cxx_name_is_demangled),
        cmocka_unit_test(a_name_means_its_clones_and_overloads_and_no_more),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
