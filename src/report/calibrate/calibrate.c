#include "report/calibrate/calibrate.h"

#include <math.h>

#include "base/number.h"

enum { KEY_WIDTH = 26, VALUE_WIDTH = 12 };

static const double widest_clock_gap = 0.05, shortest_run = 0.02, widest_spread = 0.1,
                    most_in_kernel = 0.25;

void calibration_text(const terminal *out, const calibration *made) {
    fprintf(out->file, "%stakt calibrate: %s, from ", out->bold, made->processor);
    terminal_text(out, made->start, 0);
    fprintf(out->file, "%s\n\n  %-*s %*s %*s\n", out->plain, KEY_WIDTH, "key", VALUE_WIDTH, "was",
            VALUE_WIDTH, "is");
    size_t counts[VALUE_ORIGINS] = {0};
    for (size_t i = 0; i < machine_key_count; i++) {
        const machine_key *key = &machine_keys[i];
        char was[TAKT_VALUE_SIZE], now[TAKT_VALUE_SIZE];
        counts[made->keys[i].origin]++;
        if (!made->keys[i].how || key->type == KEY_TEXT ||
            (key->type == KEY_TABLE && made->keys[i].origin))
            continue;
        key_format(key, made->inherited, was);
        key_format(key, made->machine, now);
        fprintf(out->file, "  %-*s %*s %*s  %s: ", KEY_WIDTH, key->name, VALUE_WIDTH, was,
                VALUE_WIDTH, now, value_origin_name(made->keys[i].origin));
        terminal_text(out, made->keys[i].how, 0);
        fputc('\n', out->file);
    }
    fprintf(out->file, "\n%zu keys are measured, %zu fitted and %zu inherited.\n",
            counts[VALUE_MEASURED], counts[VALUE_FITTED], counts[VALUE_INHERITED]);
    if (made->forms_timed)
        fprintf(out->file, "%s forms of instruction were timed, and %s got a new line.\n",
                format_grouped(made->forms_timed).text, format_grouped(made->forms_changed).text);
    if (made->error_before > 0)
        fprintf(out->file,
                "%s of %s blocks were timed. On those held out of the fit, the error went from "
                "%.1f%% to "
                "%.1f%%.\n",
                format_grouped(made->blocks_timed).text,
                format_grouped(made->blocks.rows.count).text, made->error_before,
                made->error_after);
    if (made->programs_fitted)
        fprintf(
            out->file,
            "On the %zu programs that it was fitted to, the error went from %.1f%% to %.1f%%.\n",
            made->programs_fitted, made->program_error_before, made->program_error_after);
    if (made->is_native) fputs("From now on, -m native is this machine.\n", out->file);
    fputs("To check it: takt validate -m ", out->file);
    terminal_text(out, made->options->output, 0);
    fputs(" --suite\n", out->file);
}

json_t *calibration_json(const calibration *made) {
    json_t *keys = json_array();
    for (size_t i = 0; i < machine_key_count; i++) {
        char was[TAKT_VALUE_SIZE], now[TAKT_VALUE_SIZE];
        key_format(&machine_keys[i], made->inherited, was);
        key_format(&machine_keys[i], made->machine, now);
        keys = json_push(keys, json_pack("{ss so so ss so}", "key", machine_keys[i].name, "value",
                                         json_text(now), "was", json_text(was), "origin",
                                         value_origin_name(made->keys[i].origin), "how",
                                         json_text(made->keys[i].how)));
    }
    json_t *test = made->error_before > 0 ? json_pack("{sf sf}", "before", made->error_before,
                                                      "after", made->error_after)
                                          : json_null();
    json_t *programs =
        made->programs_fitted
            ? json_pack("{sI sf sf}", "count", (json_int_t)made->programs_fitted, "before",
                        made->program_error_before, "after", made->program_error_after)
            : json_null();
    return json_extend(json_report("calibrate"),
                       json_pack("{ss so sb sI so s{sI sI} so so}", "processor", made->processor,
                                 "start", json_text(made->start), "resumed", made->is_resumed,
                                 "blocks", (json_int_t)made->blocks_timed, "test", test, "forms",
                                 "timed", (json_int_t)made->forms_timed, "changed",
                                 (json_int_t)made->forms_changed, "programs", programs, "keys",
                                 keys));
}

static double spread_of(const native_times *measured) {
    return measured->median / measured->best - 1;
}

void validation_text(const terminal *out, const run_report *predicted,
                     const native_times *measured) {
    const takt_results *results = predicted->results;
    terminal_title(out, "takt validate: ", predicted->subject, results->machine);
    fprintf(out->file, "\n  predicted  %9s   %s instructions, IPC %.2f at %g GHz\n",
            format_duration(results->seconds).text,
            format_rounded((double)results->instructions).text, results->ipc, results->ghz);
    fprintf(out->file,
            "  measured   %9s   user time, the best of %u; the median is %.1f%% more, and the "
            "worst %.1f%%\n",
            format_duration(measured->best).text, measured->runs, 100 * spread_of(measured),
            100 * (measured->worst / measured->best - 1));
    fprintf(out->file, "  %serror      %+8.1f%%%s\n", out->bold,
            100 * prediction_error(results, measured), out->plain);
    fprintf(out->file, "  kernel     %9s   system time on average, where takt estimates %s\n",
            format_duration(measured->system).text, format_duration(results->system_seconds).text);
    run_report_stack(out, results);
    run_report_caveats(out, results);
}

void validation_warnings(const terminal *out, const run_report *predicted,
                         const native_times *measured) {
    const char *name = predicted->subject;
    run_report_warnings(out, predicted->results, name);
    if (measured->exit_status != predicted->results->exit_status)
        terminal_warning(out, "", name,
                         " exited with another status when it was simulated, so it did other work");
    else if (measured->exit_status)
        terminal_warning(
            out, "", name,
            " exited with a status other than 0; the times are of what it did until then");
    if (measured->best < shortest_run)
        terminal_warning(out, "", name, " is too short to time well; give it more to do");
    if (spread_of(measured) > widest_spread)
        terminal_warning(out, "the runs of ", name,
                         " differ much; try a quieter moment, or more --runs");
    if (fabs(measured->ghz / predicted->results->ghz - 1) > widest_clock_gap)
        fprintf(out->file,
                "%stakt: the host runs at %.2f GHz now, and the machine at %g; --set core.ghz=%.2f "
                "leaves that out of the error%s\n",
                out->warning, measured->ghz, predicted->results->ghz, measured->ghz, out->plain);
    if (measured->system > most_in_kernel * measured->best)
        terminal_warning(out, "", name,
                         " spends much time in the kernel, which also takes its caches from it; "
                         "takt does not model that");
}

json_t *validation_json(const run_report *predicted, const native_times *measured) {
    return json_extend(json_report("validate"),
                       json_pack("{sf sf sf si sf sf sf sf sf so}", "predicted",
                                 predicted->results->seconds, "measured", measured->best, "error",
                                 100 * prediction_error(predicted->results, measured), "runs",
                                 measured->runs, "median", measured->median, "worst",
                                 measured->worst, "spread", 100 * spread_of(measured), "system",
                                 measured->system, "host_ghz", measured->ghz, "run",
                                 run_report_json(predicted)));
}
