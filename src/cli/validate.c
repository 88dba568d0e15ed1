#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/progress.h"
#include "report/calibrate/calibrate.h"
#include "takt/simulate.h"

enum { USUAL_RUNS = 15 };

/* Only a file can be read again for each run. */
static int open_input(void) {
    struct stat status;
    bool is_file = fstat(STDIN_FILENO, &status) == 0 && S_ISREG(status.st_mode);
    return is_file ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                   : open("/dev/null", O_RDONLY | O_CLOEXEC);
}

/* Standard output is discarded. Standard error is kept for this one run, so the user sees the
 * program's messages once. */
static takt_results *simulate(const takt_machine *machine, const command_line *line, int input,
                              progress_line *progress, takt_error *error) {
    takt_options options = TAKT_OPTIONS_INIT;
    options.seed = line->common.seed;
    options.jobs = min_u64(line->common.jobs, UINT16_MAX);
    options.progress = progress_of_simulation;
    options.progress_context = progress;
    progress_count_afresh(progress, "instructions");
    int nothing = open("/dev/null", O_WRONLY | O_CLOEXEC),
        report = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    lseek(input, 0, SEEK_SET);
    dup2(input, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    takt_results *results = takt_simulate_program(machine, line->operands, &options, error);
    dup2(report, STDOUT_FILENO);
    close(report);
    close(nothing);
    if (!results || results->ending == TAKT_ENDED) return results;
    if (results->ending != TAKT_FAILED) (void)fail(error, "stopped");
    takt_results_free(results);
    return NULL;
}

static bool validate(const takt_machine *machine, const command_line *line, unsigned runs,
                     takt_error *error) {
    const common_options *common = &line->common;
    int input = open_input();
    if (input < 0) return fail(error, "cannot open the program's input: %s", strerror(errno));
    progress_line progress = progress_start("runs", common->quiet);
    work_progress work = progress_of_work(&progress);
    native_times measured;
    takt_results *results = time_natively(line->operands, input, runs, &work, &measured, error)
                                ? simulate(machine, line, input, &progress, error)
                                : NULL;
    progress_clear(&progress);
    close(input);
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
        "beside its user time. Its output is dropped; its input is empty, unless that is a file.",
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
