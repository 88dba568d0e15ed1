#include "support/ir.h"

#include <unistd.h>

#include "support/test.h"

char *ir_trace_of(const char *function, const char *files_and_flags) {
    char *name = text_printf("%s.tir", function);
    if (access(scratch_path(name), F_OK) != 0)
        output_of(SHELL("$0 ir trace -o %s --function %s %s", name, function, files_and_flags));
    return name;
}

char *ir_replay_of(const char *trace, const char *flags) {
    char *report = output_of(SHELL("$0 ir replay --json - %s %s", flags, trace));
    assert_string_equal(member(report, "verified"), "true");
    return report;
}
