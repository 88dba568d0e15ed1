/* The reports of `takt validate` and `takt tune` on a list of programs. */
#include "base/number.h"
#include "base/text.h"
#include "report/calibrate/calibrate.h"

enum { NAME_WIDTH = 16 };

static double spread_of(const native_times *measured) {
    return measured->runs ? measured->median_cycles / measured->best_cycles - 1 : 0;
}

static void print_set(const terminal *out, const program_list *list, bool aside, double ghz) {
    error_summary errors = programs_errors(list, aside, ghz);
    if (errors.count == 0) return;
    fprintf(out->file, "\n  %-*s %12s %10s %7s %10s %8s  %s\n", NAME_WIDTH,
            aside ? "set aside" : "program", "instructions", "measured", "spread", "predicted",
            "error", "kernel: measured, predicted");
    for (size_t i = 0; i < list->programs.count; i++) {
        const listed_program *program = &list->programs.items[i];
        if (!program_is_usable(program) || program->is_aside != aside) continue;
        fputs("  ", out->file);
        terminal_text(out, program->name, NAME_WIDTH);
        fprintf(out->file, " %12s %10s %6.1f%% %10s %+7.1f%%  %s, %s\n",
                format_rounded((double)program->predicted.instructions).text,
                format_duration(measured_seconds(program, ghz)).text,
                100 * spread_of(&program->measured),
                format_duration(program->predicted.seconds).text, 100 * program_error(program, ghz),
                program->measured.runs ? format_duration(program->measured.system).text : "-",
                format_duration(program->predicted.system_seconds).text);
    }
    fprintf(out->file, "  %sThe mean error of %s%zu program%s is %.1f%%%s; the worst is ",
            out->bold, aside ? "the " : "", errors.count,
            aside ? (errors.count == 1 ? " set aside" : "s set aside") : plural(errors.count),
            100 * errors.mean, out->plain);
    terminal_text(out, errors.worst_name, 0);
    fprintf(out->file, ", at %.1f%%.\n", 100 * errors.worst);
}

void suite_text(const terminal *out, const program_list *list, const takt_machine *machine) {
    terminal_title(out, "takt validate: ", list->name, machine->name);
    fprintf(out->file,
            "\n  Measured is the user time of the best run, as if at %g GHz. The median run is the "
            "spread slower.\n",
            machine->core.ghz);
    print_set(out, list, false, machine->core.ghz);
    print_set(out, list, true, machine->core.ghz);
}

void suite_warnings(const terminal *out, const program_list *list) {
    char packages[4096] = "", why[sizeof(takt_error) + 32];
    size_t missing = 0;
    for (size_t i = 0; i < list->programs.count; i++) {
        const listed_program *program = &list->programs.items[i];
        if (program->is_missing && program->package) {
            append(packages, sizeof packages, " %s", program->package);
            missing++;
        } else if (program->failure) {
            snprintf(why, sizeof why, "%s is left out: %s", program->name, program->failure);
            terminal_warning(out, "", why, "");
        }
    }
    snprintf(why, sizeof why, "%zu program%s not installed; on Debian, apt install", missing,
             missing == 1 ? " is" : "s are");
    if (missing) terminal_warning(out, why, packages, "");
}

static json_t *program_json(const listed_program *program, double ghz) {
    json_t *object =
        json_pack("{so sb}", "name", json_text(program->name), "aside", program->is_aside);
    if (!program_is_usable(program))
        return json_extend(object, json_pack("{so}", "failure", json_text(program->failure)));
    return json_extend(
        object,
        json_pack("{sI sf sf sf si sf sf sf}", "instructions",
                  (json_int_t)program->predicted.instructions, "predicted",
                  program->predicted.seconds, "measured", measured_seconds(program, ghz), "error",
                  100 * program_error(program, ghz), "runs", program->measured.runs, "spread",
                  100 * spread_of(&program->measured), "system", program->measured.system,
                  "predicted_system", program->predicted.system_seconds));
}

static json_t *errors_json(error_summary errors) {
    if (errors.count == 0) return json_null();
    return json_pack("{sI sf sf}", "programs", (json_int_t)errors.count, "mean", 100 * errors.mean,
                     "worst", 100 * errors.worst);
}

static json_t *list_json(const char *command, const program_list *list,
                         const takt_machine *machine) {
    double ghz = machine->core.ghz;
    json_t *programs = json_array();
    for (size_t i = 0; i < list->programs.count; i++)
        programs = json_push(programs, program_json(&list->programs.items[i], ghz));
    return json_extend(json_report(command),
                       json_pack("{so sf so so so}", "machine", json_text(machine->name), "ghz",
                                 ghz, "programs", programs, "aside",
                                 errors_json(programs_errors(list, true, ghz)), "others",
                                 errors_json(programs_errors(list, false, ghz))));
}

json_t *suite_json(const program_list *list, const takt_machine *machine) {
    return list_json("validate", list, machine);
}

void program_fit_text(const terminal *out, const program_fit *fit, const program_list *list,
                      const takt_machine *machine) {
    terminal_title(out, "takt tune: ", list->name, machine->name);
    fputs(fit->has_changed ? "\n\n" : "\n\n  No change to the keys fitted the programs better.\n",
          out->file);
    for (size_t i = 0; i < fit->key_count; i++)
        if (fit->keys[i].after != fit->keys[i].before)
            fprintf(out->file, "  %-28s %10s to %s\n", fit->keys[i].key->name,
                    format_grouped(fit->keys[i].before).text,
                    format_grouped(fit->keys[i].after).text);
    for (int aside = 0; aside < 2; aside++) {
        print_set(out, list, aside, machine->core.ghz);
        if (fit->has_changed && fit->before[aside].count)
            fprintf(out->file, "  Before tuning, the mean was %.1f%%.\n",
                    100 * fit->before[aside].mean);
    }
}

json_t *program_fit_json(const program_fit *fit, const program_list *list,
                         const takt_machine *machine) {
    json_t *keys = json_array();
    for (size_t i = 0; i < fit->key_count; i++)
        keys = json_push(keys, json_pack("{ss sI sI}", "key", fit->keys[i].key->name, "was",
                                         (json_int_t)fit->keys[i].before, "value",
                                         (json_int_t)fit->keys[i].after));
    return json_extend(list_json("tune", list, machine),
                       json_pack("{so s{so so}}", "keys", keys, "before", "aside",
                                 errors_json(fit->before[1]), "others",
                                 errors_json(fit->before[0])));
}
