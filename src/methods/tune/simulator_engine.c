#include <stdlib.h>

#include "methods/tune/lines.h"
#include "methods/tune/simulator.h"

typedef struct {
    takt_machine machine;
    block_predictor *predictor;
    param_row values[MAX_BLOCK_ROWS];
    form_timing lines[MAX_BLOCK_ROWS];
    port_set ports[MAX_BLOCK_ROWS][MAX_FORM_SLOTS];
} workbench;

static bool run_trial(const tune_space *space, workbench *bench, const tune_block *block,
                      float *cycles, takt_error *error) {
    size_t count = 0;
    for (uint32_t i = FIRST_FORM_ROW; i < block->row_count; i++) {
        if (!row_needs_line(space, block->rows[i], &bench->values[i])) continue;
        row_make_line(space, block->rows[i], &bench->values[i], &bench->lines[count],
                      bench->ports[count]);
        count++;
    }
    table_override(bench->machine.table, bench->lines, count);
    row_set_keys(space, &bench->values[KEYS_ROW], &bench->machine);
    block_predictor_use(bench->predictor, &bench->machine);
    double predicted;
    if (!block_predict(bench->predictor, block->code, BLOCK_AUTOMATIC, &predicted, error))
        return false;
    *cycles = (float)predicted;
    return true;
}

static bool run_engine(const simulator *self, const trial_list *trials, size_t first, size_t end,
                       float *cycles, takt_error *error) {
    workbench *bench = malloc(sizeof *bench);
    if (!bench) return fail_memory(error);
    bench->machine = *self->machine;
    bench->machine.table = table_create_over(self->space->table);
    bench->predictor = block_predictor_create(&bench->machine);
    bool ok = (bench->machine.table && bench->predictor) || fail_memory(error);
    for (size_t i = first; ok && i < end; i++)
        ok = run_trial(self->space, bench, trials->make(trials->context, i, bench->values),
                       &cycles[i], error);
    block_predictor_destroy(bench->predictor);
    table_free(bench->machine.table);
    free(bench);
    return ok;
}

simulator simulator_of_engine(const tune_space *space) {
    return (simulator){.space = space,
                       .run = run_engine,
                       .least_share = 16,
                       .most_share = 128,
                       .machine = space->machine};
}
