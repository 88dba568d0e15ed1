#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "base/arena.h"
#include "base/number.h"
#include "cli/commands.h"
#include "cli/learn.h"
#include "cli/progress.h"
#include "cli/trace.h"
#include "methods/learn/recording/record.h"

enum { MOST_KERNELS = 10000 };

typedef struct {
    simulator_call gem5;
    const char *output;
    uint64_t kernels, limit;
    recording *list;
    size_t count;
    arena memory;
} record_call;

static bool check_call(const record_call *call, const command_line *line, takt_error *error) {
    if (!call->gem5.binary) return fail_usage(error, "name your build of gem5 with --gem5");
    if ((call->kernels > 0) == (line->operand_count > 0))
        return fail_usage(error, "give either a program or --kernels");
    if (call->kernels > MOST_KERNELS)
        return fail_usage(error, "--kernels is at most %d", MOST_KERNELS);
    return (call->output && !is_stdout(call->output)) ||
           fail_usage(error, "name the %s with -o", call->kernels ? "folder" : "timed trace");
}

static bool list_recordings(record_call *call, command_line *line, takt_error *error) {
    call->count = max_u64(call->kernels, 1);
    if (!(call->list = arena_array(&call->memory, recording, call->count)))
        return fail_memory(error);
    if (!call->kernels) {
        *call->list = (recording){.argv = line->operands, .output = call->output};
        return claim_output(&line->files, call->output, error);
    }
    if (mkdir(call->output, ACCESSPERMS) != 0 && errno != EEXIST)
        return fail(error, "cannot make the folder %s: %s", call->output, strerror(errno));
    for (size_t i = 0; i < call->count; i++) {
        char path[PATH_MAX];
        uint64_t seed = line->common.seed + i;
        snprintf(path, sizeof path, "%s/kernel-%" PRIu64 ".csv.zst", call->output, seed);
        call->list[i] =
            (recording){.kernel_seed = seed, .output = arena_string(&call->memory, path)};
    }
    return call->memory.failed ? fail_memory(error)
                               : claim_output(&line->files, call->list->output, error);
}

static bool record(record_call *call, const common_options *common, takt_error *error) {
    progress_line shown = progress_start(NULL, common->quiet);
    gem5 *simulator = gem5_open(&call->gem5, stop_flag(), error);
    recording_plan plan = {simulator, call->limit, min_u64(common->jobs, UINT16_MAX),
                           progress_of_work(&shown)};
    bool ok = simulator && recordings_make(&plan, call->list, call->count, error);
    progress_clear(&shown);
    gem5_close(simulator);
    for (size_t i = 0; i < call->count && !common->quiet; i++)
        if (call->list[i].instructions)
            fprintf(stderr, "%s: %s instructions\n", call->list[i].output,
                    format_grouped(call->list[i].instructions).text);
    return ok;
}

int command_learn_record(int argc, char **argv) {
    record_call call = {0};
    const option flags[] = {
        {"gem5", 0, OPTION_INPUT, &call.gem5.binary, "FILE", "your build of gem5 for x86"},
        {"config", 0, OPTION_TEXT, &call.gem5.config, "SCRIPT",
         "its script, with any arguments (gem5's se.py)"},
        {"output", 'o', OPTION_TEXT, &call.output, "PATH",
         "the timed trace to write, or the folder for --kernels"},
        {"kernels", 0, OPTION_POSITIVE, &call.kernels, "N",
         "record N generated kernels, numbered from --seed"},
        {"limit", 0, OPTION_POSITIVE, &call.limit, "N", "stop each after N instructions"},
        {0}};
    const command_syntax syntax = {
        "learn record",
        "--gem5 FILE [OPTIONS] -o PATH (--kernels N | -- PROGRAM [ARGUMENT...])",
        "Runs a static program on gem5's out-of-order core, and writes a timed trace to train on.\n"
        "Generated kernels cover the instructions and the misses that a few programs do not.",
        "takt learn record --gem5 build/X86/gem5.opt --kernels 40 -o recordings",
        flags,
        TAKES_PROGRAM | TAKES_SEED | TAKES_JOBS | TAKES_QUIET};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    bool ok = check_call(&call, &line, &error) && list_recordings(&call, &line, &error) &&
              record(&call, &line.common, &error);
    arena_free(&call.memory);
    return ok ? STATUS_OK : report_stoppable_failure(&error);
}
