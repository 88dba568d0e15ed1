#include "report/sweep/sweep.h"

#include "cli/explore_lab.h"

static bool plan(lab_call *call, sweep *grid, const option_list *axes, const option_list *baseline,
                 bool ranks) {
    takt_error *error = &call->error;
    call->setup.target.seed = call->line.common.seed;
    if (ranks && !call->machine)
        return fail_usage(error,
                          "--criticality scales the keys of takt's own engine, not a command's");
    if (ranks && (baseline->count || front_is_wanted(&call->setup)))
        return fail_usage(error,
                          "--criticality takes one response, and no --baseline or --at-most");
    if (ranks) return sweep_plan_criticality(grid, axes->items, axes->count, call->machine, error);
    if (axes->count == 0)
        return fail_usage(error, "say what to sweep: --vary KEY=VALUE,VALUE... or --criticality");
    if (!sweep_plan_grid(grid, axes->items, baseline->items, &call->setup.target, error))
        return false;
    grid->has_chosen_responses = call->responses.count > 0;
    measures_prepare(grid, &call->setup);
    if (call->lacks_response && sweep_varies_cores(grid)) call->setup.response = SCALING_RESPONSE;
    return true;
}

static bool report(lab_call *call, const sweep *grid, const char *csv, const char *latex) {
    const common_options *common = &call->line.common;
    takt_error *error = &call->error;
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    if (lab_call_shows_text(call, csv) && !is_stdout(latex)) {
        sweep_text(&out, grid);
        lab_caveats_text(&out, &call->lab);
    }
    fflush(stdout);
    sweep_warnings(&aside, grid);
    return (!csv || sweep_csv(grid, csv, error)) && (!latex || sweep_latex(grid, latex, error)) &&
           (!common->json || json_write(sweep_json(grid), common->json, error)) &&
           (!common->html || sweep_html(grid, common->html, error)) &&
           (call->lab.counts.failed == 0 ||
            fail(error, "the sweep is not whole; the same command tries its failed runs again"));
}

int command_sweep(int argc, char **argv) {
    option_list axes = {0}, baseline = {0};
    bool ranks = false;
    const char *csv = NULL, *latex = NULL;
    const option flags[MAX_OWN_FLAGS] = {
        {"vary", 0, OPTION_LIST, &axes, "KEY=VALUES",
         "64,96,128; 32..256 doubles; 0..8+2 adds; may be repeated"},
        {"baseline", 0, OPTION_LIST, &baseline, "KEY=VALUE",
         "give speed-ups over the machine with this value; may be repeated"},
        {"criticality", 0, OPTION_FLAG, &ranks, NULL,
         "scale each resource, or each --vary KEY, from half to four times"},
        {"output", 'o', OPTION_OUTPUT, &csv, "FILE",
         "write a CSV row for each run; - is standard output"},
        {"latex", 0, OPTION_OUTPUT, &latex, "FILE", "write the tables for LaTeX"}};
    const command_syntax syntax = {
        "sweep",
        "(--vary KEY=VALUES... | --criticality) [OPTIONS]\n"
        "         (--trace FILE... | --command TEMPLATE --metric REGEX | -- PROGRAM ARG...)",
        "Runs every workload on every combination of the values, or ranks the resources that "
        "would\n"
        "speed it up. Runs are kept in a store, so none is made twice.",
        "takt sweep --vary core.rob=32..512 --vary l2.size=256KiB,1MiB --limit 5M -- gzip -c "
        "/bin/bash",
        flags,
        TAKES_SEED};
    lab_call call = {0};
    sweep grid = {0};
    bool ok =
        lab_call_parse(&call, syntax, argc, argv) && plan(&call, &grid, &axes, &baseline, ranks) &&
        (!latex || !ranks || fail_usage(&call.error, "--latex is for --vary, not --criticality")) &&
        lab_call_open(&call) && sweep_run(&grid, &call.lab, &call.error) &&
        report(&call, &grid, csv, latex);
    sweep_free(&grid);
    return lab_call_end(&call, ok);
}
