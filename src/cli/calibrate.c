#include "report/calibrate/calibrate.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/progress.h"

enum { USUAL_SECONDS = 1080 };

static bool read_skipped(const char *list, calibration_options *options, takt_error *error) {
    static const char *const names[CALIBRATION_PHASES] = {
        [PHASE_IDENTITY] = "cpuid",   [PHASE_CLOCK] = "clock",   [PHASE_LATENCIES] = "latencies",
        [PHASE_WINDOW] = "window",    [PHASE_MEMORY] = "memory", [PHASE_BLOCKS] = "blocks",
        [PHASE_CORE] = "core",        [PHASE_FORMS] = "forms",   [PHASE_KERNEL] = "kernel",
        [PHASE_PROGRAMS] = "programs"};
    for (const char *at = list; at && *at; at += strspn(at, ", ")) {
        char word[16];
        size_t length = strcspn(at, ", "), phase = 0;
        snprintf(word, sizeof word, "%.*s", (int)length, at);
        while (phase < COUNT_OF(names) && !(names[phase] && same_name(word, names[phase]))) phase++;
        if (phase == COUNT_OF(names))
            return fail_usage(error,
                              "--without takes cpuid, clock, latencies, window, core, memory, "
                              "kernel, forms, blocks and programs, not \"%s\"",
                              word);
        options->skips[phase] = true;
        at += length;
    }
    return true;
}

static bool check_files(calibration *work, const calibration_options *options, command_line *line,
                        takt_error *error) {
    if (line->operand_count)
        return fail_usage(error, "%s is one word too many; the machine file goes after -o",
                          line->operands[0]);
    if (!options->output || is_stdout(options->output))
        return fail_usage(
            error, "name the machine file, with -o FILE.ini; its table and its state go beside it");
    calibration_name_files(work, options);
    const char *written[] = {work->state_path, work->table_path, work->timings_path};
    for (size_t i = 0; i < COUNT_OF(written); i++)
        if (!claim_state(&line->files, written[i], error)) return false;
    return true;
}

static bool run(calibration *work, calibration_options *options, const common_options *common,
                takt_error *error) {
    /* Real basic blocks are taken from takt itself, the one program that is sure to be installed.
     * These two calls exercise its parsers, decoder, engine and reports, and also the C library and
     * the loader. */
    char own[PATH_MAX];
    if (!realpath("/proc/self/exe", own))
        return fail(error, "cannot find takt's own program: %s", strerror(errno));
    char *const loop[] = {own,      "block",     "-q",
                          "-j1",    "--hex",     "f20f1007f20f59c1f20f58d04883c7084839f7",
                          "--html", "/dev/null", NULL};
    char *const keys[] = {own, "machine", "keys", "--json", "/dev/null", NULL};
    options->samples = (char *const *const[]){loop, keys, NULL};
    progress_line line = progress_start(NULL, common->quiet);
    options->progress = progress_of_work(&line);
    bool ok = calibrate(work, error);
    progress_clear(&line);
    options->samples = NULL;
    options->progress = (work_progress){0};
    if (!ok && stop_signal()) return fail(error, "stopped; the same command goes on from here");
    if (!ok || !calibration_finish(work, error)) return false;
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    if (!calibration_keep_as_native(work, error))
        terminal_warning(&aside, "there is no copy for -m native: ", error->message, "");
    if (options_leave_stdout(common)) calibration_text(&out, work);
    return !common->json || json_write(calibration_json(work), common->json, error);
}

int command_calibrate(int argc, char **argv) {
    calibration_options options = {0};
    uint64_t seconds = USUAL_SECONDS;
    const char *skipped = NULL;
    const option flags[] = {
        {"output", 'o', OPTION_OUTPUT, &options.output, "FILE", "the machine file to write"},
        {"total-time", 0, OPTION_POSITIVE, &seconds, "SECONDS",
         "the limit for all measuring; unmeasured keys are inherited (1080)"},
        {"without", 0, OPTION_TEXT, &skipped, "LIST",
         "leave out any of cpuid, clock, latencies, window, core, memory, kernel, forms, blocks, "
         "programs"},
        {0}};
    const command_syntax syntax = {
        "calibrate",
        "[OPTIONS] -o FILE.ini",
        "Measures this processor, and writes a machine file for it. It starts from the nearest\n"
        "built-in machine, or that of -m. It takes up to 20 minutes, wants a quiet host, and "
        "resumes.",
        "takt calibrate -o host.ini",
        flags,
        TAKES_MACHINE | HAS_NO_DEFAULT_MACHINE | TAKES_JSON | TAKES_SEED | TAKES_JOBS |
            TAKES_QUIET};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    options.start = line.common.machine;
    options.seconds = (double)seconds;
    options.seed = line.common.seed;
    options.jobs = min_u64(line.common.jobs, UINT16_MAX);
    calibration work = {0};
    bool ok = read_skipped(skipped, &options, &error) &&
              check_files(&work, &options, &line, &error) &&
              run(&work, &options, &line.common, &error);
    calibration_free(&work);
    return ok ? STATUS_OK : report_stoppable_failure(&error);
}
