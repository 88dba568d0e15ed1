/* Fits the instruction table to the blocks' timings, as `takt tune` does. */
#include <stdlib.h>

#include "base/output.h"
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
    if (ok && timed.rows.count < FEWEST_BLOCKS)
        ok = calibration_keep(self, "isa.instructions", "too few blocks were timed") ||
             fail_memory(error);
    else
        ok = ok && tune(&work, self->machine, &timed, NULL, &options, error) &&
             take_tuning(self, &work, error);
    tuning_free(&work);
    block_list_free(&timed);
    return ok;
}
