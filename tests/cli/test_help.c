/* What holds for every command, found by walking the help as a user would. */
#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support/command.h"
#include "support/test.h"

enum { MAX_COMMANDS = 128 };

static const char name_letters[] = "abcdefghijklmnopqrstuvwxyz0123456789-";

typedef struct {
    const char *name, *help; /* the name starts with "takt" */
} command_page;

static command_page pages[MAX_COMMANDS];
static size_t page_count;

static void add_page(const char *name) {
    for (size_t i = 0; i < page_count; i++)
        if (strcmp(pages[i].name, name) == 0) return;
    assert_true(page_count < MAX_COMMANDS);
    pages[page_count++] =
        (command_page){name, output_of(SHELL("$0%s --help", name + strlen("takt")))};
}

/* Each word that follows `mark` in `within` is a command of `parent`. */
static void add_children(const char *parent, const char *within, const char *mark) {
    for (const char *at = within; (at = strstr(at, mark));) {
        at += strlen(mark);
        if (islower((unsigned char)*at))
            add_page(text_printf("%s %.*s", parent, (int)strspn(at, name_letters), at));
    }
}

/* From `heading` to the next blank line; "" if there is none. */
static char *part_of(const char *help, const char *heading) {
    const char *start = strstr(help, heading);
    char *part = text_printf("%s", start ? start : ""), *end = strstr(part, "\n\n");
    if (end) end[1] = '\0';
    return part;
}

static int walk(UNUSED void **state) {
    add_page("takt");
    for (size_t i = 0; i < page_count; i++) {
        add_children(pages[i].name, part_of(pages[i].help, "\nCommands:"), "\n  ");
        if (i > 0) add_children(pages[i].name, pages[i].help, text_printf("`%s ", pages[i].name));
    }
    return 0;
}

TEST(the_man_page_has_the_commands_that_the_walk_finds) {
    char *manual = output_of(SHELL("'" SOURCE_DIR "/packaging/manual' $0 | tr A-Z a-z"));
    assert_contains(manual, ".sh takt tune annotate\n");
    size_t sections = 0;
    for (const char *at = manual; (at = strstr(at, "\n.sh takt ")); at++) sections++;
    assert_int_equal(sections, page_count - 1);
    for (size_t i = 1; i < page_count; i++)
        assert_contains(manual, text_printf(".sh %s\n", pages[i].name));
}

TEST(every_help_has_its_usage_and_an_example_of_itself) {
    for (size_t i = 0; i < page_count; i++) {
        assert_contains(pages[i].help, text_printf("Usage: %s", pages[i].name));
        assert_contains(part_of(pages[i].help, "\nExample:"), pages[i].name);
    }
}

TEST(an_example_uses_only_flags_that_its_command_has) {
    for (size_t i = 0; i < page_count; i++) {
        const char *options = part_of(pages[i].help, "\nOptions:");
        char *at = strstr(part_of(pages[i].help, "\nExample:"), pages[i].name);
        if (!*options || !at) continue;
        at[strcspn(at, "|&")] = '\0'; /* another command follows */
        while ((at = strstr(at, " --")) && at[strlen(" --")] != ' ') {
            int length = (int)strspn(++at, name_letters);
            assert_contains(options, text_printf(" %.*s ", length, at));
        }
    }
}

TEST(a_letter_stands_for_the_same_flag_everywhere) {
    const char *flags[128] = {0};
    for (size_t i = 0; i < page_count; i++)
        for (const char *at = part_of(pages[i].help, "\nOptions:"); (at = strstr(at, "\n  -"));) {
            at += strlen("\n  -");
            const char *flag = at + strlen("m, "), **known = &flags[*at & 127];
            flag = text_printf("%.*s", (int)strspn(flag, name_letters), flag);
            if (*known) assert_string_equal(flag, *known);
            *known = flag;
        }
    assert_string_equal(flags['m'], "--machine");
}

TEST(every_command_names_a_flag_that_it_lacks) {
    for (size_t i = 0; i < page_count; i++)
        assert_fails(SHELL("$0%s --no-such-flag", pages[i].name + strlen("takt")),
                     strcmp(pages[i].name, "takt run") == 0 ? 125 : 2, "--no-such-flag");
}

/* `command` finds a terminal at $tty. Whether colour came there, or to either standard stream. */
static bool shows_colour(const char *command) {
    int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    assert_true(terminal >= 0 && unlockpt(terminal) == 0);
    process_result result = SHELL("unset NO_COLOR; export TERM=xterm; tty=%s; %s; echo > $tty",
                                  ptsname(terminal), command);
    char shown[4096] = "";
    assert_true(read(terminal, shown, sizeof shown - 1) > 0);
    close(terminal);
    char *all = text_printf("%s%s%s", shown, result.out, result.err);
    assert_contains(all, "cycles");
    return strstr(all, "\033[0m") != NULL;
}

TEST(colour_follows_the_terminal_and_no_color) {
#define RUN_TRACE "$0 run --trace '" SOURCE_DIR "/tests/traces/version-1.takt'"
    assert_true(shows_colour(RUN_TRACE " 2> $tty"));
    assert_false(shows_colour(RUN_TRACE " > $tty"));
    assert_false(shows_colour("NO_COLOR=1 " RUN_TRACE " 2> $tty"));
    assert_true(shows_colour("NO_COLOR= " RUN_TRACE " 2> $tty"));
    assert_false(shows_colour("TERM=dumb " RUN_TRACE " 2> $tty"));
    assert_true(shows_colour("$0 block --hex 4801d8 > $tty"));
    assert_false(shows_colour("$0 block --hex 4801d8 2> $tty"));
    assert_false(shows_colour("NO_COLOR=1 $0 block --hex 4801d8 > $tty"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_man_page_has_the_commands_that_the_walk_finds),
        cmocka_unit_test(every_help_has_its_usage_and_an_example_of_itself),
        cmocka_unit_test(an_example_uses_only_flags_that_its_command_has),
        cmocka_unit_test(a_letter_stands_for_the_same_flag_everywhere),
        cmocka_unit_test(every_command_names_a_flag_that_it_lacks),
        cmocka_unit_test(colour_follows_the_terminal_and_no_color)};
    return cmocka_run_group_tests(tests, walk, NULL);
}
