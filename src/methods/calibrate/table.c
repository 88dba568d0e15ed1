/* Checks the instruction table against the blocks' timings. If no form was timed, it fits the table
 * to them instead, as `takt tune` does. A fit after the forms would only bend their lines to hide
 * other errors. */
#include <math.h>

#include "base/output.h"
#include "methods/block/batch.h"
#include "methods/calibrate/calibrate.h"
#include "methods/tune/result.h"

enum { FEWEST_BLOCKS = 200, PASSES = 4 };

static bool list_timed(calibration *self, block_list *timed, takt_error *error) {
    output out;
    if (!output_open(&out, self->timings_path, error)) return false;
    bool ok = true;
    for (const block_row *row = self->blocks.rows.items;
         ok && row < self->blocks.rows.items + self->blocks_tried; row++) {
        if (!(row->measured > 0)) continue;
        fprintf(out.file, "%s,%.2f\n", row->hex, row->measured * TABLE_ITERATIONS);
        block_row *copy = block_list_add(timed, NULL, row->bytes, row->size);
        if ((ok = copy != NULL)) copy->measured = row->measured;
    }
    self->blocks_timed = timed->rows.count;
    if (ok) return output_commit(&out, error);
    output_abandon(&out);
    return fail_memory(error);
}

static bool take_tuning(calibration *self, const tuning *work, takt_error *error) {
    self->error_before = work->state.stages[0].errors[SET_TEST];
    self->error_after =
        work->is_refused ? self->error_before : tuning_last_stage(work)->errors[SET_TEST];
    if (work->is_refused || !result_has_table(work))
        return calibration_keep(self, "isa.instructions",
                                "no change to it fitted the blocks better") ||
               fail_memory(error);
    return result_write_table(work, self->table_path, error) &&
           (calibration_use_table(self) || fail_memory(error));
}

static bool mean_error(const calibration *self, const takt_machine *machine, block_list *timed,
                       double *mean, takt_error *error) {
    if (!blocks_predict(timed, machine, BLOCK_AUTOMATIC, self->options->jobs, NULL, error))
        return false;
    *mean = 0;
    for (size_t i = 0, count = 0; i < timed->rows.count; i++) {
        const block_row *row = &timed->rows.items[i];
        if (!row->error)
            *mean += (100 * fabs(row->cycles / row->measured - 1) - *mean) / (double)++count;
    }
    return true;
}

bool fit_table(calibration *self, takt_error *error) {
    if (self->blocks_tried == 0) return true;
    block_list timed = {.name = self->timings_path, .is_table = true};

    tune_options options = {.parameters = "latency,uops,ports,busy",
                            .settings = {.seed = self->options->seed, .passes = PASSES, .pull = -1},
                            .checkpoint = self->checkpoint_path,
                            .jobs = self->options->jobs,
                            .progress = self->options->progress};
    tuning work = {0};
    bool ok = list_timed(self, &timed, error);
    if (self->forms_timed)
        ok = ok && mean_error(self, self->inherited, &timed, &self->error_before, error) &&
             mean_error(self, self->machine, &timed, &self->error_after, error);
    else if (ok && timed.rows.count < FEWEST_BLOCKS)
        ok = calibration_keep(self, "isa.instructions", "too few blocks were timed") ||
             fail_memory(error);
    else
        ok = ok && tune(&work, self->machine, &timed, NULL, &options, error) &&
             take_tuning(self, &work, error);
    tuning_free(&work);
    block_list_free(&timed);
    return ok;
}
