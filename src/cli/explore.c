#include "report/explore/explore.h"

#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "cli/explore_lab.h"

enum { USUAL_BUDGET = 2000, USUAL_CHECKS = 24, USUAL_TOP = 20 };

typedef struct {
    const char *factors, *error_bound, *confidence, *transform, *design, *method, *extend,
        *cost_limit;
    uint64_t budget, runs, checks, max_order, top;
    bool best, middle, no_middle;
} study_flags;

/* Finds `word` among `names`. If the flag was not given, the first name is the default. */
static bool choose(const char *flag, const char *word, const char *const *names, unsigned count,
                   unsigned *index, takt_error *error) {
    char known[128] = "";
    for (*index = 0; *index < count; ++*index) {
        if (!word || same_name(word, names[*index])) return true;
        append(known, sizeof known, "%s%s", *index ? ", " : "", names[*index]);
    }
    return fail_usage(error, "--%s takes %s; not %s", flag, known, word);
}

/* 0.95, 95 and 95% are the same. */
static bool read_confidence(const char *given, double *confidence, takt_error *error) {
    char number[32];
    snprintf(number, sizeof number, "%.*s", (int)strcspn(given, "%"), given);
    bool ok = parse_real(number, confidence, error);
    if (*confidence > 1) *confidence /= 100;
    return (ok && *confidence >= 0.5 && *confidence < 1) ||
           fail_usage(error, "--confidence is from 0.5 to just under 1, not %s", given);
}

static bool read_plan(const study_flags *flags, uint64_t seed, study_plan *plan,
                      takt_error *error) {
    *plan = (study_plan){{.error_bound = 0.01,
                          .confidence = 0.95,
                          .budget = flags->budget,
                          .fixed_runs = flags->runs,
                          .checks = flags->checks,
                          .max_order = min_u64(flags->max_order, MAX_FACTORS),
                          .seed = seed},
                         .finds_best = flags->best || flags->cost_limit,
                         .cost_limit = INFINITY};
    experiment_plan *own = &plan->experiment;
    if (!flags->factors) return fail_usage(error, "name the factors file, with --factors FILE");
    if (max_u64(max_u64(flags->budget, flags->runs), flags->checks) > MAX_RUNS)
        return fail_usage(error, "--budget, --runs and --check are at most %d", MAX_RUNS);
    if (flags->cost_limit && !parse_real(flags->cost_limit, &plan->cost_limit, error))
        return fail_usage(error, "--cost-limit takes a number, not \"%s\"", flags->cost_limit);
    return parse_positive_flag("error-bound", flags->error_bound, &own->error_bound, error) &&
           (!flags->confidence || read_confidence(flags->confidence, &own->confidence, error)) &&
           (own->transform = transform_find(flags->transform ? flags->transform : "none", error)) &&
           choose("design", flags->design, design_names, DESIGN_COUNT, &own->design, error) &&
           choose("method", flags->method, method_names, METHOD_COUNT, &own->method, error) &&
           (!flags->runs || own->design <= DESIGN_RANDOM || own->design == DESIGN_FRACTIONAL ||
            fail_usage(error, "the %s design has its own size; leave out --runs", flags->design));
}

static bool report(lab_call *call, const study *done, size_t top) {
    const common_options *common = &call->line.common;
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    if (lab_call_shows_text(call, NULL)) {
        study_text(&out, done, top);
        lab_caveats_text(&out, &call->lab);
    }
    fflush(stdout);
    study_warnings(&aside, done);
    return (!common->json || json_write(study_json(done), common->json, &call->error)) &&
           (!common->html || study_html(done, common->html, &call->error));
}

static bool explore(lab_call *call, const study_flags *flags) {
    const common_options *common = &call->line.common;
    takt_error *error = &call->error;
    factor_set factors = {0};
    saved_study earlier = {0};
    study_plan plan;
    study done = {0};
    allow_update(flags->extend);
    bool ok = read_plan(flags, common->seed, &plan, error) &&
              spares_input(common->html, flags->extend, error) &&
              factors_read(&factors, flags->factors, call->machine,
                           call->setup.target.command.template, error) &&
              (!flags->extend || saved_read(&earlier, flags->extend, error));
    plan.experiment.factor_count = factors.count;
    /* A command may not take other values, and a design of fixed size is to stay that size. */
    bool is_open = !call->setup.target.command.template && !flags->runs &&
                   plan.experiment.design <= DESIGN_RANDOM;
    plan.finds_curves = !flags->no_middle && (flags->middle || is_open);
    plan.earlier = flags->extend ? &earlier : NULL;
    ok = ok && study_check(&plan, &factors, error) && lab_call_open(call) &&
         study_run(&done, &plan, &factors, &call->lab, error) && report(call, &done, flags->top);
    study_free(&done);
    saved_free(&earlier);
    factors_free(&factors);
    return ok;
}

/* Each Slurm task runs `takt explore worker FOLDER ARRAY INDEX`. */
static int work(int argc, char **argv) {
    takt_error error;
    uint64_t index;
    bool ok = (argc == 4 || fail_usage(&error, "`takt explore worker` is for --executor slurm")) &&
              parse_count(argv[3], &index, &error) &&
              task_perform(argv[1], argv[2], index, &ir_trace_runner, &error);
    return ok ? STATUS_OK : report_failure(&error);
}

int command_explore(int argc, char **argv) {
    if (argc > 1 && strcmp(argv[1], "predict") == 0)
        return command_explore_predict(argc - 1, argv + 1);
    if (argc > 1 && strcmp(argv[1], "worker") == 0) return work(argc - 1, argv + 1);
    study_flags given = {
        .budget = USUAL_BUDGET, .checks = USUAL_CHECKS, .max_order = MAX_FACTORS, .top = USUAL_TOP};
    const option flags[MAX_OWN_FLAGS] = {
        {"factors", 0, OPTION_INPUT, &given.factors, "FILE",
         "an INI file of factors, each with a low and a high level"},
        {"error-bound", 0, OPTION_TEXT, &given.error_bound, "X",
         "the largest error allowed in a coefficient (0.01)"},
        {"confidence", 0, OPTION_TEXT, &given.confidence, "P",
         "the confidence level of each bound (0.95)"},
        {"budget", 0, OPTION_POSITIVE, &given.budget, "N", "at most N runs for a workload (2000)"},
        {"transform", 0, OPTION_TEXT, &given.transform, "NAME",
         "model the log, sqrt, inverse or another power (none)"},
        {"design", 0, OPTION_TEXT, &given.design, "NAME",
         "d-optimal, random, full, fractional, plackett-burman, foldover"},
        {"runs", 0, OPTION_POSITIVE, &given.runs, "N", "one design of N runs, whatever the bound"},
        {"method", 0, OPTION_TEXT, &given.method, "NAME",
         "guarded, or paper for the published one (guarded)"},
        {"max-order", 0, OPTION_POSITIVE, &given.max_order, "N", "at most N factors in a term"},
        {"check", 0, OPTION_COUNT, &given.checks, "N",
         "test the model on N fresh random runs (24)"},
        {"extend", 0, OPTION_TEXT, &given.extend, "FILE",
         "extend the study whose --json this is, reusing its runs"},
        {"middle", 0, OPTION_FLAG, &given.middle, NULL,
         "find numeric factors' curvature, also with --command or a fixed design"},
        {"no-middle", 0, OPTION_FLAG, &given.no_middle, NULL, "make no runs between the levels"},
        {"best", 0, OPTION_FLAG, &given.best, NULL, "find the best configuration, and simulate it"},
        {"cost-limit", 0, OPTION_TEXT, &given.cost_limit, "X",
         "the same, among those that cost at most X"},
        {"top", 0, OPTION_POSITIVE, &given.top, "N", "show the N largest terms (20)"}};
    const command_syntax syntax = {
        "explore",
        "--factors FILE [OPTIONS]\n"
        "         (--trace FILE... | --command TEMPLATE --metric REGEX | -- PROGRAM ARG...)",
        "Builds a linear model of a response, with interactions, and chooses its own runs until "
        "every\n"
        "coefficient is known to within the error bound. Runs are kept in a store, so the same "
        "command\n"
        "goes on where it stopped. `takt explore predict` then answers for any configuration.",
        "takt explore -m examples/explore/base.ini --factors examples/explore/factors.ini \\\n"
        "      --limit 1M --html study.html -- gzip -c /bin/bash",
        flags,
        TAKES_SEED};
    lab_call call = {0};
    return lab_call_end(&call, lab_call_parse(&call, syntax, argc, argv) && explore(&call, &given));
}
