#include "cli/ir.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/output.h"
#include "report/ir/ir.h"

#define SOURCES "--function NAME FILE... [-- ARG...]"

enum {
    REPORTS = TAKES_JSON | TAKES_HTML | TAKES_JOBS,
    MAX_STUDY_TRACES = 4096,
    MAX_DRAWN = 100000
};

static bool replay_all(ir_call *call, ir_task *tasks, size_t count) {
    const common_options *common = &call->line.common;
    bool ok = ir_replay_all(tasks, count, common->seed, min_u64(common->jobs, UINT16_MAX),
                            &call->work, &call->error);
    progress_clear(&call->progress);
    size_t named = strlen(call->scratch); /* which would mean nothing to the user */
    char *message = call->error.message;
    if (!ok && named && strncmp(message, call->scratch, named) == 0 && message[named] == ':')
        memmove(message, message + named + strlen(": "), strlen(message + named + 1));
    return ok;
}

/* ---- run and replay ---- */

static bool report_replay(ir_call *call, const ir_report *report) {
    const common_options *common = &call->line.common;
    takt_error *error = &call->error;
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    if (options_leave_stdout(common)) ir_report_text(&out, report);
    fflush(stdout);
    ir_report_warnings(&aside, report->results);
    return (!common->json || json_write(ir_report_json(report), common->json, error)) &&
           (!common->html || ir_report_html(report, common->html, error)) &&
           ir_results_check(report->plain, error) && ir_results_check(report->results, error);
}

static int run_or_replay(command_syntax syntax, int argc, char **argv) {
    ir_call call = {0};
    ir_task tasks[2] = {0};
    syntax.takes = REPORTS | TAKES_ACCELERATOR;
    bool ok = ir_call_parse(&call, syntax, argc, argv);
    call.wants_rolled_build = ok && machine_has_simd(call.machine);
    ok = ok && ir_call_find_traces(&call, NULL, 1);
    size_t count = ok ? 1 + machine_has_accelerator(call.machine) : 0;
    for (size_t i = 0; i < count; i++)
        tasks[i] = (ir_task){call.machine, call.traces[0], i > 0, NULL, call.rolled_trace};
    ok = ok && replay_all(&call, tasks, count) &&
         report_replay(&call,
                       &(ir_report){call.machine, tasks[0].results, tasks[count - 1].results});
    for (size_t i = 0; i < count; i++) ir_results_free(tasks[i].results);
    return ir_call_end(&call, ok);
}

static int run(int argc, char **argv) {
    return run_or_replay(
        (command_syntax){
            .name = "ir run",
            .usage = "[OPTIONS] " SOURCES,
            .description =
                "Compiles C, .ll and .bc files into a program, runs it, and replays the "
                "function's\n"
                "datagraph on the core; with --accel, also as an accelerator transforms it.",
            .example = "takt ir run --function gemm --accel simt gemm.c main.c"},
        argc, argv);
}

static int replay(int argc, char **argv) {
    return run_or_replay(
        (command_syntax){
            .name = "ir replay",
            .usage = "[OPTIONS] TRACE",
            .description =
                "Replays what `takt ir trace` recorded, as `takt ir run` would. The flags "
                "from\n--function to --whole-program are for recording, and a trace refuses them.",
            .example = "takt ir replay --accel simt -m zen3 gemm.tir"},
        argc, argv);
}

/* ---- trace ---- */

static bool report_recording(ir_call *call) {
    const common_options *common = &call->line.common;
    const ir_recorded *made = &call->recorded;
    terminal aside = terminal_for(stderr);
    progress_clear(&call->progress);
    if (!common->quiet) {
        fprintf(stderr, "takt: %s call%s traced, in %s bytes: ", format_grouped(made->calls).text,
                made->calls == 1 ? " is" : "s are", format_grouped(made->bytes).text);
        terminal_text(&aside, call->output, 0);
        fputc('\n', stderr);
    }
    ir_report_warnings(&aside, &(ir_results){.exit_status = made->exit_status});
    return !common->json ||
           json_write(
               json_extend(json_report("ir trace"),
                           json_pack("{sI sI si}", "calls", (json_int_t)made->calls, "bytes",
                                     (json_int_t)made->bytes, "exit_status", made->exit_status)),
               common->json, &call->error);
}

static int trace(int argc, char **argv) {
    ir_call call = {0};
    const option flags[] = {
        {"output", 'o', OPTION_OUTPUT, &call.output, "FILE", "the trace to write"}, {0}};
    const command_syntax syntax = {
        "ir trace",
        "-o TRACE [OPTIONS] " SOURCES,
        "Compiles and runs a program, and keeps the function's trace with its IR. The other\n"
        "`takt ir` commands take it in place of the files, and `takt sweep` and `takt explore` as "
        "--trace.",
        "takt ir trace -o gemm.tir --function gemm -O3 gemm.c main.c",
        flags,
        TAKES_JSON};
    bool ok = ir_call_parse(&call, syntax, argc, argv) &&
              ((call.output && !is_stdout(call.output)) ||
               fail_usage(&call.error, "name the trace's file, with -o FILE")) &&
              ir_call_find_traces(&call, call.output, 1) && report_recording(&call);
    return ir_call_end(&call, ok);
}

/* ---- graph ---- */

static bool draw(ir_call *call, uint64_t from, uint64_t count) {
    output out;
    if (!output_open(&out, call->output, &call->error)) return false;
    ir_drawing drawing = {
        .file = out.file, .from = from, .end = from + min_u64(count, no_number - 1 - from)};
    ir_replay_options options = {call->line.common.seed, false, call->work, ir_drawing_add,
                                 &drawing};
    ir_drawing_begin(&drawing);
    ir_results *results = ir_replay(call->machine, call->traces[0], &options, &call->error);
    ir_drawing_end(&drawing);
    bool ok =
        results && (drawing.written > 0 || fail(&call->error, "--from is past the trace's %s nodes",
                                                format_grouped(results->nodes).text));
    ir_results_free(results);
    if (ok) return output_commit(&out, &call->error);
    output_abandon(&out);
    return false;
}

static int graph(int argc, char **argv) {
    ir_call call = {.output = "-"};
    uint64_t from = 0, count = 60;
    const option flags[] = {{"output", 'o', OPTION_OUTPUT, &call.output, "FILE",
                             "write it there, not to standard output"},
                            {"from", 0, OPTION_COUNT, &from, "N", "the first node, counted from 0"},
                            {"count", 0, OPTION_POSITIVE, &count, "N", "how many (60)"},
                            {0}};
    const command_syntax syntax = {
        "ir graph",
        "[OPTIONS] (TRACE | " SOURCES ")",
        "Writes a window of the datagraph for Graphviz; with --accel, as it is transformed.",
        "takt ir graph --from 1000 --accel cca gemm.tir | dot -Tsvg > gemm.svg",
        flags,
        TAKES_ACCELERATOR};
    bool ok = ir_call_parse(&call, syntax, argc, argv) &&
              (count <= MAX_DRAWN || fail_usage(&call.error, "--count is at most %d", MAX_DRAWN)) &&
              ir_call_find_traces(&call, NULL, 1) && draw(&call, from, count);
    return ir_call_end(&call, ok);
}

/* ---- compare and cca-study ---- */

static bool make_machines(ir_call *call, ir_study_kind kind, takt_machine **machines) {
    takt_error *error = &call->error;
    for (size_t i = 0; i < STUDY_COLUMNS; i++)
        if (!(machines[i] = ir_call_machine(call)) ||
            !takt_machine_set(machines[i], "accel.kind", "cca", error) ||
            (kind == STUDY_CCA &&
             !takt_machine_set(machines[i], "accel.must_gain", "off", error)) ||
            !takt_machine_set(machines[i], ir_study_key(kind), ir_study_value(kind, i), error))
            return false;
    return true;
}

static bool report_study(ir_call *call, const ir_study *study) {
    const common_options *common = &call->line.common;
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    for (size_t i = 0; i < study->trace_count * (STUDY_COLUMNS + 1); i++)
        if (!ir_results_check(study->tasks[i].results, &call->error))
            return fail_at(&call->error, "%s", study->names[i / (STUDY_COLUMNS + 1)]);
    if (options_leave_stdout(common)) ir_study_text(&out, study);
    fflush(stdout);
    for (size_t i = 0; i < study->trace_count; i++)
        ir_report_warnings(&aside, ir_study_plain(study, i));
    return (!common->json || json_write(ir_study_json(study), common->json, &call->error)) &&
           (!common->html || ir_study_html(study, common->html, &call->error));
}

static bool perform_study(ir_call *call, ir_study_kind kind, takt_machine *const *machines) {
    size_t count = call->trace_count * (STUDY_COLUMNS + 1);
    const char **names = arena_array(&call->memory, const char *, call->trace_count);
    ir_task *tasks = arena_array(&call->memory, ir_task, count);
    if (!names || !tasks) return fail_memory(&call->error);
    for (size_t i = 0; i < count; i++) {
        size_t trace = i / (STUDY_COLUMNS + 1), column = i % (STUDY_COLUMNS + 1);
        names[trace] = call->function ? call->function : basename(call->traces[trace]);
        tasks[i] = (ir_task){column ? machines[column - 1] : call->machine, call->traces[trace],
                             column == 0, NULL, call->rolled_trace};
    }
    bool ok = replay_all(call, tasks, count) &&
              report_study(call, &(ir_study){kind, names, call->trace_count, tasks});
    for (size_t i = 0; i < count; i++) ir_results_free(tasks[i].results);
    return ok;
}

static int study(ir_study_kind kind, command_syntax syntax, int argc, char **argv) {
    ir_call call = {.wants_rolled_build = kind == STUDY_ACCELERATORS};
    takt_machine *machines[STUDY_COLUMNS] = {0};
    syntax.usage = "[OPTIONS] (TRACE... | " SOURCES ")";
    syntax.takes = REPORTS;
    bool ok = ir_call_parse(&call, syntax, argc, argv) && make_machines(&call, kind, machines) &&
              ir_call_find_traces(&call, NULL, MAX_STUDY_TRACES) &&
              perform_study(&call, kind, machines);
    for (size_t i = 0; i < STUDY_COLUMNS; i++) takt_machine_free(machines[i]);
    return ir_call_end(&call, ok);
}

static int compare(int argc, char **argv) {
    return study(STUDY_ACCELERATORS,
                 (command_syntax){.name = "ir compare",
                                  .description = "Replays each trace with each of the six "
                                                 "accelerators, and gives speed-up and coverage.",
                                  .example = "takt ir compare --function gemm gemm.c main.c"},
                 argc, argv);
}

static int cca_study(int argc, char **argv) {
    return study(
        STUDY_CCA,
        (command_syntax){
            .name = "ir cca-study",
            .description =
                "Tells how deep each trace's subgraphs are, and what a CCA of 2 to 7 rows gains.",
            .example = "takt ir cca-study gemm.tir sort.tir"},
        argc, argv);
}

int command_ir(int argc, char **argv) {
    static const command commands[] = {
        {"run", run, "compile, trace, transform and replay in one step"},
        {"trace", trace, "compile and trace, for many replays"},
        {"replay", replay, "transform and replay a trace"},
        {"graph", graph, "write a window of the datagraph for Graphviz"},
        {"compare", compare, "try each of the six accelerators"},
        {"cca-study", cca_study, "try a CCA of each depth"},
        {0}};
    return dispatch_command("takt ir", commands,
                            "takt ir run --function gemm --accel cca gemm.c main.c", argc, argv);
}
