#include "cli/tune_programs.h"

#include "base/output.h"
#include "cli/progress.h"
#include "report/calibrate/calibrate.h"

enum { RUNS = 25 };

static bool write_machine(const takt_machine *machine, const char *path, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    takt_machine_write(machine, out.file);
    return output_commit(&out, error);
}

bool tune_on_programs(const programs_call *call, const common_options *common,
                      takt_machine *machine, takt_error *error) {
    progress_line line = progress_start("runs", common->quiet);
    program_fit_options options = {.keys = call->keys,
                                   .pull = call->pull < 0 ? usual_program_pull : call->pull,
                                   .simulation = {.size = sizeof(takt_options),
                                                  .seed = common->seed,
                                                  .jobs = min_u64(common->jobs, UINT16_MAX)},
                                   .progress = progress_of_work(&line)};
    program_list list = {0};
    program_fit fit;
    bool ok = program_fit_start(&fit, machine, &options, error) &&
              programs_read(&list, call->list, error) &&
              programs_time(&list, RUNS, &options.progress, error) &&
              program_fit_run(&fit, machine, &list, &options, error);
    progress_clear(&line);
    terminal out = terminal_for(stdout), aside = terminal_for(stderr);
    if (ok) suite_warnings(&aside, &list);
    ok = ok &&
         (fit.before[0].count >= FEWEST_FITTED_PROGRAMS ||
          fail(error, "%s has %zu program%s to learn from; it takes at least %d", list.name,
               fit.before[0].count, fit.before[0].count == 1 ? "" : "s", FEWEST_FITTED_PROGRAMS)) &&
         write_machine(machine, call->output, error);
    if (ok && options_leave_stdout(common)) program_fit_text(&out, &fit, &list, machine);
    fflush(stdout);
    ok = ok &&
         (!common->json || json_write(program_fit_json(&fit, &list, machine), common->json, error));
    programs_free(&list);
    return ok;
}
