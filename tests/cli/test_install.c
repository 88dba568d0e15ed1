/* The packages, unpacked far from the checkout and used as their users would. */
#include <string.h>

#include "support/command.h"
#include "support/qemu.h"
#include "support/test.h"

#define PREFIX "'mes outils é'"
#define INSTALLED(command) output_of(SHELL("%s%s", environment, command))

/* eval, since pkg-config writes a space in a path with a backslash. */
static const char environment[] =
    "prefix=$PWD/" PREFIX "; export PATH=\"$prefix/bin:$PATH\" "
    "PKG_CONFIG_PATH=\"$prefix/lib/pkgconfig\"; examples=$prefix/share/doc/takt/examples; "
    "compile() { eval \"cc $1 $(pkg-config $2 takt)\"; }; set -e; ";

TEST(the_tarball_runs_a_program_from_a_folder_with_spaces_and_accents) {
    char *report = INSTALLED("cd /; takt run -q -m zen3 --json - -- true");
    assert_true(number_at(report, "instructions") > 10000);
}

TEST(the_native_front_end_needs_no_other_file) {
    char *report = INSTALLED("cp \"$prefix/bin/takt\" alone; "
                             "PATH=/nowhere ./alone run -q --json - -- /bin/true");
    assert_string_equal(member(report, "front_end"), "\"native\"");
    assert_true(number_at(report, "instructions") > 10000);
}

TEST(the_qemu_front_end_finds_its_installed_plugin) {
    skip_without_qemu_front_end();
    char *report = INSTALLED("cd /; takt run -q --front-end qemu --json - -- true");
    assert_string_equal(member(report, "front_end"), "\"qemu\"");
    char *without_plugin =
        INSTALLED("cp \"$prefix/bin/takt\" alone; ! ./alone run --front-end qemu -- true 2>&1");
    assert_contains(without_plugin, "cannot find takt's QEMU plugin");
}

TEST(an_installed_machine_file_is_the_built_in_machine) {
    assert_string_equal(INSTALLED("takt machine show \"$prefix/share/takt/machines/zen3.ini\""),
                        INSTALLED("takt machine show zen3"));
}

TEST(a_program_builds_on_the_library_by_pkg_config) {
    char *table = INSTALLED("cp \"$examples/library/rob_sweep.c\" .; "
                            "compile 'rob_sweep.c -o rob_sweep' '--cflags --libs'; "
                            "takt trace record -q -o true.takt -- true; "
                            "./rob_sweep skylake true.takt");
    assert_contains(table, "IPC");
}

TEST(the_library_runs_a_program_with_no_qemu) {
    static const char source[] =
        "#include <stdio.h>\n#include <takt/simulate.h>\n"
        "int main(int argc, char **argv) {\n"
        "    takt_error error;\n"
        "    takt_machine *machine = takt_machine_load(\"skylake\", &error);\n"
        "    takt_results *results = takt_simulate_program(machine, argv + 1, NULL, &error);\n"
        "    puts(results ? results->front_end : error.message);\n"
        "}\n";
    write_scratch_file("runs.c", source, strlen(source), 0600);
    assert_string_equal(INSTALLED("compile 'runs.c -o runs' '--cflags --libs'; "
                                  "PATH=/nowhere ./runs /bin/echo ran"),
                        "ran\nnative\n");
}

TEST(the_library_exports_only_names_of_its_own) {
    char *names = INSTALLED("nm -g --defined-only \"$prefix/lib/libtakt.a\" | awk 'NF == 3 { print "
                            "$3 }' | cut -c 1-5 | sort -u");
    assert_string_equal(names, "takt_\n");
}

TEST(a_plugin_builds_by_pkg_config) {
    char *report = INSTALLED("cp \"$examples/plugins/gselect.c\" .; "
                             "compile '-shared -fPIC gselect.c -o gselect.so' --cflags; "
                             "takt run -q --set branch.predictor=./gselect.so --json - -- true");
    assert_contains(report, "gselect.so");
}

TEST(the_man_page_has_the_commands_and_their_flags) {
    char *page = INSTALLED("zcat \"$prefix/share/man/man1/takt.1.gz\"");
    assert_contains(page, ".SH TAKT TRACE RECORD\n");
    assert_contains(page, ".SH TAKT EXPLORE PREDICT\n");
    assert_contains(page, "\\-\\-simulator takt|llvm\\-mca\\fR\n\\&what to tune");
}

/* What bash would offer for the last of `words`. */
static char *offers(const char *words) {
    return INSTALLED(
        text_printf("bash -c '. \"$0\"; COMP_WORDS=(\"$@\"); COMP_CWORD=$(($# - 1)); "
                    "_takt takt \"${@: -1}\" \"${@: -2:1}\"; echo -n \"${COMPREPLY[*]}\"' "
                    "\"$prefix/share/bash-completion/completions/takt\" takt %s",
                    words));
}

TEST(bash_completes_commands_flags_machines_and_keys) {
    assert_string_equal(offers("tr"), "trace");
    assert_string_equal(offers("trace re"), "record");
    assert_string_equal(offers("explore p"), "predict");
    assert_string_equal(offers("trace record --thr"), "--thread");
    assert_string_equal(offers("run -m sky"), "skylake");
    assert_string_equal(offers("machine show sky"), "skylake");
    assert_string_equal(offers("run --set l2.siz"), "l2.size=");
    assert_string_equal(offers("run --device ''"), "cpu opencl");
    assert_string_equal(offers("run --trace ''"), "");
    assert_string_equal(offers("run -- ls --l"), "");
}

TEST(the_debian_package_names_what_it_needs_and_runs) {
    if (SHELL("command -v dpkg-shlibdeps").status != 0) skip();
    output_of(SHELL("cpack --config '" BUILD_DIR "/CPackConfig.cmake' -G DEB -B \"$PWD\""));
    char *needs = output_of(SHELL("dpkg-deb --field takt_*.deb Depends"));
    assert_contains(needs, "libzydis");
    assert_null(strstr(needs, "qemu"));
    assert_contains(output_of(SHELL("dpkg-deb --field takt_*.deb Suggests")), "qemu-user");
    char *report = output_of(
        SHELL("dpkg-deb --extract takt_*.deb root && root/usr/bin/takt run -q --json - -- true"));
    assert_true(number_at(report, "instructions") > 10000);
}

static int unpack_tarball(UNUSED void **state) {
    output_of(SHELL("cpack --config '" BUILD_DIR "/CPackConfig.cmake' -G TGZ -B \"$PWD\" && "
                    "mkdir " PREFIX " && tar xf takt-*.tar.gz --strip-components 1 -C " PREFIX));
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_tarball_runs_a_program_from_a_folder_with_spaces_and_accents),
        cmocka_unit_test(the_native_front_end_needs_no_other_file),
        cmocka_unit_test(the_qemu_front_end_finds_its_installed_plugin),
        cmocka_unit_test(an_installed_machine_file_is_the_built_in_machine),
        cmocka_unit_test(a_program_builds_on_the_library_by_pkg_config),
        cmocka_unit_test(the_library_runs_a_program_with_no_qemu),
        cmocka_unit_test(the_library_exports_only_names_of_its_own),
        cmocka_unit_test(a_plugin_builds_by_pkg_config),
        cmocka_unit_test(the_man_page_has_the_commands_and_their_flags),
        cmocka_unit_test(bash_completes_commands_flags_machines_and_keys),
        cmocka_unit_test(the_debian_package_names_what_it_needs_and_runs)};
    return cmocka_run_group_tests(tests, unpack_tarball, NULL);
}
