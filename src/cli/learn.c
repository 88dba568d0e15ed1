#include "cli/learn.h"

#include "base/number.h"
#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/trace.h"
#include "methods/learn/recording/gem5_log.h"

takt_machine *machine_for_model(const common_options *common, const takt_model *model,
                                takt_error *error) {
    return model && !common->machine
               ? options_settings(common, takt_model_machine(model, error), error)
               : options_machine(common, error);
}

bool check_has_traces(const command_line *line, takt_error *error) {
    return line->operand_count > 0 || fail_usage(error, "name at least one trace");
}

static int command_convert(int argc, char **argv) {
    const char *binary = NULL;
    bool writes_uops = false;
    const option flags[] = {
        {"binary", 0, OPTION_INPUT, &binary, "PROGRAM", "the static program that gem5 ran"},
        {"uops", 0, OPTION_FLAG, &writes_uops, NULL,
         "add each instruction's count of uops, which helps training"},
        {0}};
    const command_syntax syntax = {
        "learn convert",
        "--binary PROGRAM LOG OUT.csv",
        "Turns what gem5 logs with --debug-flags=O3PipeView,ExecAll into a timed trace, which is\n"
        "far smaller. Either file may be compressed.",
        "takt learn convert --binary ./solver m5out/trace.log.gz solver.csv.xz",
        flags,
        TAKES_QUIET};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    progress_line shown = progress_start(NULL, line.common.quiet);
    work_progress progress = progress_of_work(&shown);
    char *const *paths = line.operands;
    uint64_t count;
    bool ok = ((binary && line.operand_count == 2) ||
               fail_usage(&error, "give --binary PROGRAM, the log, and the file to write")) &&
              claim_output(&line.files, paths[1], &error) &&
              gem5_log_convert(paths[0], binary, paths[1], writes_uops, &progress, &count, &error);
    progress_clear(&shown);
    if (ok && !line.common.quiet) fprintf(stderr, "%s instructions\n", format_grouped(count).text);
    return ok ? STATUS_OK : report_stoppable_failure(&error);
}

int command_learn(int argc, char **argv) {
    static const command commands[] = {
        {"record", command_learn_record, "run programs on gem5, and keep their timed traces"},
        {"train", command_learn_train, "learn a model from timed traces, or from takt's engine"},
        {"eval", command_learn_eval, "compare a model with its teacher"},
        {"convert", command_convert, "turn a log of gem5 into a timed trace"},
        {0}};
    return dispatch_command("takt learn", commands, "takt learn train -o core.model *.csv.xz", argc,
                            argv);
}
