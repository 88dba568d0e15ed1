#include "cli/run_outputs.h"

#include <string.h>

#include "base/number.h"
#include "base/output.h"
#include "cli/commands.h"
#include "sim/pipeline.h"

static bool parse_range(const char *range, takt_options *options, takt_error *error) {
    const char *colon = strchr(range, ':');
    if (!colon || !colon[1]) return fail(error, "\"%s\" is not FROM:TO, such as 1M:+100", range);
    char from[64];
    snprintf(from, sizeof from, "%.*s", (int)(colon - range), range);
    bool is_length = colon[1] == '+';
    if ((from[0] && !parse_count(from, &options->pipeline_from, error)) ||
        !parse_count(colon + 1 + is_length, &options->pipeline_to, error))
        return false;
    if (is_length) options->pipeline_to += options->pipeline_from;
    if (options->pipeline_to <= options->pipeline_from)
        return fail(error, "%s is empty: TO is the first instruction that is left out", range);
    if (options->pipeline_to - options->pipeline_from > MAX_PIPELINE_INSTRUCTIONS)
        return fail(error, "%s is over %s instructions long", range,
                    format_grouped(MAX_PIPELINE_INSTRUCTIONS).text);
    return !options->limit || options->pipeline_from < options->limit ||
           fail(error, "%s starts after --limit; it counts the reported instructions from 0",
                range);
}

bool run_outputs_prepare(const run_outputs *outputs, const common_options *common,
                         takt_options *options, takt_error *error) {
    options->profile = common->html || outputs->pipeline;
    if (!outputs->pipeline)
        return (!outputs->pipeline_text && !outputs->konata) ||
               fail_usage(error, "--%s needs --pipeline FROM:TO",
                          outputs->konata ? "konata" : "pipeline-text");
    if (!parse_range(outputs->pipeline, options, error)) return fail_at(error, "--pipeline");
    return (!outputs->pipeline_text || output_check(outputs->pipeline_text, error)) &&
           (!outputs->konata || output_check(outputs->konata, error));
}

bool run_outputs_write(UNUSED const run_outputs *outputs, const common_options *common,
                       const run_report *report) {
    takt_error error;
    if (!common->json || json_write(run_report_json(report), common->json, &error)) return true;
    report_failure(&error);
    return false;
}
