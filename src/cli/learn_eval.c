#include <string.h>

#include "base/number.h"
#include "cli/commands.h"
#include "cli/learn.h"
#include "cli/progress.h"
#include "cli/trace.h"
#include "report/learn/learn.h"

static bool read_lengths(const char *list, evaluation_options *options, takt_error *error) {
    for (const char *at = list; at; at = strchr(at, ',') ? strchr(at, ',') + 1 : NULL) {
        char word[32];
        snprintf(word, sizeof word, "%.*s", (int)strcspn(at, ","), at);
        uint64_t *length = &options->lengths[options->length_count];
        if (options->length_count++ == MAX_LENGTHS || !parse_count(word, length, error) ||
            *length == 0 || *length > LONGEST_SUB_TRACE)
            return fail_usage(error,
                              "--lengths takes up to %d counts from 1 to 1M, as in 100,1k,10k",
                              MAX_LENGTHS);
    }
    return true;
}

static bool run_evaluation(const takt_model *model, const takt_machine *machine,
                           evaluation_options options, const command_line *line,
                           takt_error *error) {
    const common_options *common = &line->common;
    progress_line shown = progress_start(NULL, common->quiet);
    options.files = (path_list){(const char *const *)line->operands, line->operand_count};
    options.reading.progress = progress_of_work(&shown);
    options.reading.seed = common->seed;
    options.jobs = min_u64(common->jobs, UINT16_MAX);
    evaluation found;
    bool ok = evaluate(&found, model, machine, &options, error);
    progress_clear(&shown);
    terminal out = terminal_for(stdout), err = terminal_for(stderr);
    if (ok && options_leave_stdout(common)) evaluation_text(&out, &found);
    fflush(stdout);
    if (ok) evaluation_warnings(&err, &found);
    ok = ok && (!common->json || json_write(evaluation_json(&found), common->json, error)) &&
         (!common->html || evaluation_html(&found, common->html, error));
    evaluation_free(&found);
    return ok;
}

int command_learn_eval(int argc, char **argv) {
    const char *name = NULL, *lengths = NULL;
    evaluation_options options = {0};
    const option flags[] = {
        MODEL_FLAGS(name, options),
        TEACHER_FLAGS(options.reading),
        {"lengths", 0, OPTION_TEXT, &lengths, "N,N...", "also try sub-traces of these lengths"},
        {"attribute", 0, OPTION_FLAG, &options.attributes, NULL,
         "rank the features by their Shapley values"},
        {0}};
    const command_syntax syntax = {
        "learn eval",
        "[OPTIONS] --model MODEL FILE...",
        "Simulates each trace with a model, and compares the result with the trace's own "
        "latencies,\n"
        "or if it has none with takt's engine, if that taught it. The default machine is the "
        "model's.",
        "takt learn eval --model core.model --html eval.html lua.csv.xz",
        flags,
        TAKES_MACHINE | HAS_NO_DEFAULT_MACHINE | TAKES_SET | TAKES_JSON | TAKES_HTML | TAKES_SEED |
            TAKES_JOBS | TAKES_QUIET};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    takt_model *model = NULL;
    takt_machine *machine = NULL;
    bool ok = (name || fail_usage(&error, "name the model with --model")) &&
              read_lengths(lengths, &options, &error) && check_has_traces(&line, &error) &&
              (model = takt_model_load(name, &error)) &&
              (machine = machine_for_model(&line.common, model, &error)) &&
              run_evaluation(model, machine, options, &line, &error);
    takt_machine_free(machine);
    takt_model_free(model);
    return ok ? STATUS_OK : report_stoppable_failure(&error);
}
