#include "cli/explore_lab.h"
#include "report/explore/explore.h"

int command_explore_predict(int argc, char **argv) {
    const char *others = NULL;
    const option flags[] = {{"others", 0, OPTION_TEXT, &others, "LEVEL",
                             "low or high, for the factors that are not named"},
                            {0}};
    const command_syntax syntax = {
        "explore predict",
        "[OPTIONS] STUDY.json NAME=LEVEL...",
        "Predicts the response of one configuration, with an interval, from the report of\n"
        "`takt explore --json`. A level is low, high, or its value as the factors file has it.\n"
        "A numeric factor also takes middle, or any value between its levels.",
        "takt explore predict study.json ROB_size=64 width=low --others high",
        flags,
        TAKES_JSON | TAKES_QUIET};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    const char *json = line.common.json;
    saved_study saved = {0};
    prediction predictions[MAX_WORKLOADS + 1];
    position at;
    bool ok = (line.operand_count > 0 ||
               fail_usage(&error, "the call is `takt %s %s`", syntax.name, syntax.usage)) &&
              saved_read(&saved, line.operands[0], &error) &&
              saved_point(&saved, line.operands + 1, others, &at, &error) &&
              saved_predict(&saved, &at, predictions, &error);
    terminal out = terminal_for(stdout);
    if (ok && !(json && (line.common.quiet || is_stdout(json))))
        prediction_text(&out, &saved, predictions);
    ok = ok && (!json || json_write(prediction_json(&saved, &at, predictions), json, &error));
    saved_free(&saved);
    return ok ? STATUS_OK : report_failure(&error);
}
