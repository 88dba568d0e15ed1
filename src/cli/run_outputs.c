#include "cli/run_outputs.h"

#include <string.h>

#include "base/number.h"
#include "base/output.h"
#include "cli/commands.h"
#include "report/calls/calls.h"
#include "report/run/page_run.h"
#include "report/run/pipeline.h"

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

const char *run_outputs_export_flag(const run_outputs *outputs) {
    return outputs->callgrind ? "--callgrind"
           : outputs->pprof   ? "--pprof"
           : outputs->folded  ? "--folded"
                              : NULL;
}

static bool has_several_regions(const takt_options *options) {
    return options->function && (name_is_pattern(options->function) ||
                                 (options->more_functions && *options->more_functions));
}

bool run_outputs_prepare(const run_outputs *outputs, const common_options *common,
                         takt_options *options, takt_error *error) {
    options->profile = common->html || outputs->pipeline || run_outputs_export_flag(outputs);
    options->call_paths = common->html || run_outputs_export_flag(outputs) ||
                          has_several_regions(options) || (common->json && !options->time_stages);
    if (!outputs->pipeline)
        return (!outputs->pipeline_text && !outputs->konata) ||
               fail_usage(error, "--%s needs --pipeline FROM:TO",
                          outputs->konata ? "konata" : "pipeline-text");
    return parse_range(outputs->pipeline, options, error) || fail_at(error, "--pipeline");
}

static bool write_json(const run_report *report, const char *path, takt_error *error) {
    const takt_profile *profile = report->results->profile;
    json_t *json = run_report_json(report);
    if (profile && profile->pipeline_to)
        json = json_extend(json, json_pack("{so}", "pipeline", pipeline_report_json(profile)));
    return json_write(json, path, error);
}

static bool write_pipeline_text(const run_report *report, const char *path, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    terminal listing = terminal_for(out.file);
    pipeline_report_text(&listing, report->results->profile);
    return output_commit(&out, error);
}

static bool write_konata(const run_report *report, const char *path, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    if (pipeline_report_konata(out.file, report->results->profile))
        return output_commit(&out, error);
    output_abandon(&out);
    return fail_memory(error);
}

/* The flags show most runs that have no calls beforehand, but not a trace of samples. */
static bool refuse_export(const run_report *report, const char *path, takt_error *error) {
    return fail(error, "%s was not written: %s holds only samples of a run, and so no call paths",
                path, report->subject);
}

static void show_pipeline(const takt_profile *profile, bool has_file) {
    terminal out = terminal_for(stderr);
    if (!has_file && profile->pipeline.count > 0) {
        fputc('\n', stderr);
        pipeline_report_text(&out, profile);
    }
    if (profile->pipeline.count < profile->pipeline_to - profile->pipeline_from)
        fprintf(stderr, "%stakt: --pipeline: the first thread reported only %s instructions%s\n",
                out.warning, format_grouped(profile->pipeline_reached).text, out.plain);
}

bool run_outputs_write(const run_outputs *outputs, const common_options *common,
                       const run_report *report) {
    const takt_profile *profile = report->results->profile;
    bool has_calls = report->results->call_tree != NULL;
    const struct {
        const char *path;
        bool (*write)(const run_report *report, const char *path, takt_error *error);
    } files[] = {{common->json, write_json},
                 {common->html, run_report_html},
                 {profile ? outputs->pipeline_text : NULL, write_pipeline_text},
                 {profile ? outputs->konata : NULL, write_konata},
                 {outputs->callgrind, has_calls ? calls_write_callgrind : refuse_export},
                 {outputs->pprof, has_calls ? calls_write_pprof : refuse_export},
                 {outputs->folded, has_calls ? calls_write_folded : refuse_export}};
    bool ok = true, has_file = false;
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        takt_error error;
        has_file |= files[i].path != NULL;
        if (!files[i].path || files[i].write(report, files[i].path, &error)) continue;
        report_failure(&error);
        ok = false;
    }
    if (profile && outputs->pipeline) show_pipeline(profile, has_file);
    return ok;
}
