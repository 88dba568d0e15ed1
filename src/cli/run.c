#include "report/run.h"
#include "cli/commands.h"
#include "cli/progress.h"

static int report(const takt_results *results, const char *subject, const common_options *common,
                  takt_error *error) {
    terminal out = terminal_for(stderr);
    bool has_failed = results->ending == TAKT_FAILED;
    if (!common->quiet) run_report_text(&out, results, subject);
    run_report_warnings(&out, results, subject);
    int status = has_failed ? report_run_failure(error) : results->exit_status;
    if (common->json &&
        !json_write(run_report_json(results, subject, has_failed ? error->message : NULL),
                    common->json, error))
        status = report_run_failure(error);
    return status;
}

int command_run(int argc, char **argv) {
    takt_options options = TAKT_OPTIONS_INIT;
    const option flags[] = {
        {"skip", 0, OPTION_COUNT, &options.skip, "N", "first run N instructions with no model"},
        {"warmup", 0, OPTION_COUNT, &options.warmup, "N", "then simulate N without reporting them"},
        {"limit", 0, OPTION_POSITIVE, &options.limit, "N", "then report N, and stop the program"},
        {"function", 0, OPTION_TEXT, &options.function, "NAME",
         "report only calls of this function, with its callees"},
        {"markers", 0, OPTION_FLAG, &options.markers, NULL,
         "time nothing before the first marker of takt/roi.h"},
        {"real-random", 0, OPTION_FLAG, &options.real_random, NULL,
         "give the program real random bytes, not seeded ones"},
        {0}};
    const command_syntax syntax = {
        "run",
        "[OPTIONS] -- PROGRAM ARG...",
        "Simulates an unmodified x86-64 Linux program, with its threads and children. As with\n"
        "`time`, the program keeps its standard streams and its exit status, and the summary goes\n"
        "to standard error. Counts take k, M and G.",
        "takt run -m zen3 --set l2.size=1MiB -- gzip -c /bin/sh > /dev/null",
        flags,
        TAKES_MACHINE | TAKES_SET | TAKES_JSON | TAKES_SEED | TAKES_JOBS | TAKES_QUIET |
            TAKES_PROGRAM};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_run_failure(&error);
    if (line.showed_help) return STATUS_OK;
    bool ok = (line.operand_count > 0 ||
               fail_usage(&error, "no program to run; try `takt run -- PROGRAM ARG...`")) &&
              (!(options.function && options.markers) ||
               fail_usage(&error, "give --function or --markers, not both"));
    takt_machine *machine = ok ? options_machine(&line.common, &error) : NULL;
    if (!machine) return report_run_failure(&error);

    progress_line progress = progress_start("instructions", line.common.quiet);
    options.seed = line.common.seed;
    options.jobs = min_u64(line.common.jobs, UINT16_MAX);
    options.progress = progress_of_simulation;
    options.progress_context = &progress;
    takt_results *results = takt_simulate_program(machine, line.operands, &options, &error);
    progress_clear(&progress);
    int status = results ? report(results, line.operands[0], &line.common, &error)
                         : report_run_failure(&error);
    takt_results_free(results);
    takt_machine_free(machine);
    return status;
}
