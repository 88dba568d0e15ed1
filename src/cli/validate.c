#include <unistd.h>

#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/replayed_streams.h"
#include "report/calibrate/calibrate.h"
#include "takt/simulate.h"

enum { USUAL_RUNS = 15 };

/* Standard output is discarded. Standard error is kept for this one run, so the user sees the
 * program's messages once. */
static takt_results *simulate(const takt_machine *machine, const command_line *line,
                              const int *streams, progress_line *progress, takt_error *error) {
    takt_options options = TAKT_OPTIONS_INIT;
    options.seed = line->common.seed;
    options.jobs = min_u64(line->common.jobs, UINT16_MAX);
    options.progress = progress_of_simulation;
    options.progress_context = progress;
    progress_count_afresh(progress, "instructions");
    options.streams = streams;
    lseek(streams[STDIN_FILENO], 0, SEEK_SET);
    takt_results *results = takt_simulate_program(machine, line->operands, &options, error);
    if (!results || results->ending == TAKT_ENDED) return results;
    if (results->ending != TAKT_FAILED) (void)fail(error, "stopped");
    takt_results_free(results);
    return NULL;
}

static bool validate(const takt_machine *machine, const command_line *line, unsigned runs,
                     takt_error *error) {
    const common_options *common = &line->common;
    int streams[STREAMS];
    if (!replayed_streams_open(streams, error)) return false;
    progress_line progress = progress_start("runs", common->quiet);
    work_progress work = progress_of_work(&progress);
    native_times measured;
    takt_results *results =
        time_natively(line->operands, streams[STDIN_FILENO], runs, &work, &measured, error)
            ? simulate(machine, line, streams, &progress, error)
            : NULL;
    progress_clear(&progress);
    replayed_streams_close(streams);
    if (!results) return false;
    run_report predicted = {results, machine, line->operands[0], line->operands, NULL};
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    if (options_leave_stdout(common)) validation_text(&out, &predicted, &measured);
    fflush(stdout);
    validation_warnings(&aside, &predicted, &measured);
    bool ok =
        !common->json || json_write(validation_json(&predicted, &measured), common->json, error);
    takt_results_free(results);
    return ok;
}

int command_validate(int argc, char **argv) {
    uint64_t runs = USUAL_RUNS;
    const option flags[] = {{"runs", 0, OPTION_POSITIVE, &runs, "N", "time it so many times (15)"},
                            {0}};
    const command_syntax syntax = {
        "validate",
        "-m MACHINE [OPTIONS] -- PROGRAM ARG...",
        "Runs a program several times on this host and once in takt, and sets the predicted time\n"
        "beside its user time. Its output is dropped; each run gets the same input.",
        "takt validate -m host.ini -- gzip -c /bin/bash",
        flags,
        TAKES_MACHINE | HAS_NO_DEFAULT_MACHINE | TAKES_SET | TAKES_JSON | TAKES_SEED | TAKES_JOBS |
            TAKES_QUIET | TAKES_PROGRAM};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    takt_machine *machine = NULL;
    bool ok =
        (line.operand_count > 0 ||
         fail_usage(&error, "nothing to run; try `%s`", syntax.example)) &&
        (line.common.machine ||
         fail_usage(&error,
                    "name this host's machine with -m; `takt calibrate -o host.ini` makes one")) &&
        (runs <= MAX_NATIVE_RUNS || fail_usage(&error, "--runs is at most %d", MAX_NATIVE_RUNS)) &&
        (machine = options_machine(&line.common, &error)) && validate(machine, &line, runs, &error);
    takt_machine_free(machine);
    return ok ? STATUS_OK : report_stoppable_failure(&error);
}
