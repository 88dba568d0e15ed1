#include "report/compare/compare.h"

#include "cli/commands.h"
#include "cli/trace.h"

int command_compare(int argc, char **argv) {
    const command_syntax syntax = {
        "compare",
        "[OPTIONS] A.json B.json",
        "Shows what changed between two reports of `takt run --json`: the machine's keys, the\n"
        "totals, the CPI stack, the miss rates and each function's cycles. A difference in cycles\n"
        "that is within the 95% intervals of sampled runs counts as none.",
        "takt compare before.json after.json --html change.html",
        NULL,
        TAKES_JSON | TAKES_HTML | TAKES_QUIET};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    const common_options *common = &line.common;
    comparison changes = {0};
    bool ok = (line.operand_count == RUN_COUNT ||
               fail_usage(&error,
                          "name two reports of `takt run --json`: `takt compare A.json B.json`")) &&
              comparison_read(&changes, line.operands[RUN_A], line.operands[RUN_B], &error);
    if (ok && options_leave_stdout(common)) {
        terminal out = terminal_for(stdout);
        comparison_text(&out, &changes);
    }
    ok = ok && (!common->json || json_write(comparison_json(&changes), common->json, &error)) &&
         (!common->html || comparison_html(&changes, common->html, &error));
    comparison_free(&changes);
    return ok ? STATUS_OK : report_failure(&error);
}
