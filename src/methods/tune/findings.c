#include "methods/tune/findings.h"

#include <stdlib.h>
#include <string.h>

#include "methods/tune/lines.h"

static bool judge_test(tune_findings *self, tuning *work, tune_moment moment, takt_error *error) {
    const block_set *test = &work->blocks.sets[SET_TEST];
    block_list *list = &self->tested[moment];
    float *cycles = arena_array(&self->memory, float, test->count);
    list->rows.items = arena_array(&self->memory, block_row, test->count);
    if (self->memory.failed) return fail_memory(error);
    double mean_error;
    if (!simulator_judge(&work->black_box, test, table_at(work, moment), cycles, &mean_error,
                         error))
        return false;
    for (list->rows.count = 0; list->rows.count < test->count; list->rows.count++) {
        list->rows.items[list->rows.count] = *test->items[list->rows.count].source;
        list->rows.items[list->rows.count].cycles = cycles[list->rows.count];
    }
    return accuracy_of(list, &self->accuracy[moment]) || fail_memory(error);
}

static const char *describe_key(tune_findings *self, const machine_key *key, uint32_t value) {
    takt_machine machine = *self->work->space.machine;
    char written[TAKT_VALUE_SIZE];
    key_store(key, &machine, value);
    key_format(key, &machine, written);
    return arena_string(&self->memory, written);
}

static const char *describe_form(tune_findings *self, uint32_t row, const param_row *values) {
    if (self->work->black_box.program)
        return arena_printf(&self->memory, "%u", values->values[FORM_LATENCY]);
    form_timing line;
    port_set ports[MAX_FORM_SLOTS];
    row_make_line(&self->work->space, row, values, &line, ports);
    return arena_string(&self->memory, line_format(&line, 0).text);
}

/* A training block, with one change undone. */
typedef struct {
    uint32_t change, block, row;
    unsigned key; /* of the keys' row */
} undoing;

typedef struct {
    const tuning *work;
    ARRAY_OF(undoing) trials;
} undoings;

static const tune_block *make_undone(const void *context, size_t index, param_row *values) {
    const undoings *self = context;
    const undoing *trial = &self->trials.items[index];
    const tune_block *block = &self->work->blocks.sets[SET_TRAINING].items[trial->block];
    const param_row *before = &self->work->space.start[trial->row];
    trial_copy_rows(block, self->work->table, values);
    if (trial->row == KEYS_ROW) values[KEYS_ROW].values[trial->key] = before->values[trial->key];
    for (uint32_t i = FIRST_FORM_ROW; i < block->row_count; i++)
        if (block->rows[i] == trial->row) values[i] = *before;
    return block;
}

static bool add_change(tune_findings *self, undoings *undone, uint32_t row, unsigned key) {
    const tuning *work = self->work;
    const table_row *of = work->blocks.rows.items[row];
    tune_change change = {.name = row == KEYS_ROW ? work->space.keys[key]->name : of->name,
                          .blocks = of->blocks.count};
    for (tune_moment moment = BEFORE; moment < MOMENTS; moment++) {
        const param_row *values = &table_at(work, moment)[row];
        change.values[moment] = row == KEYS_ROW
                                    ? describe_key(self, work->space.keys[key], values->values[key])
                                    : describe_form(self, row, values);
    }
    if (self->memory.failed) return false;
    if (strcmp(change.values[BEFORE], change.values[AFTER]) == 0) return true;
    for (size_t i = 0; i < of->blocks.count; i++)
        if (!array_push(&undone->trials,
                        (undoing){self->changes.count, of->blocks.items[i], row, key}))
            return false;
    return array_push(&self->changes, change);
}

static int by_falling_gain(const void *left, const void *right) {
    const tune_change *a = left, *b = right;
    return a->gain != b->gain ? (a->gain < b->gain) - (a->gain > b->gain)
                              : strcmp(a->name, b->name);
}

static bool weigh_changes(tune_findings *self, tuning *work, const undoings *undone,
                          takt_error *error) {
    const block_set *training = &work->blocks.sets[SET_TRAINING];
    float *tuned = arena_array(&self->memory, float, training->count);
    float *cycles = arena_array(&self->memory, float, undone->trials.count);
    if (self->memory.failed) return fail_memory(error);
    double mean_error;
    if (!simulator_judge(&work->black_box, training, work->table, tuned, &mean_error, error) ||
        !simulator_run(&work->black_box, &(trial_list){make_undone, undone, undone->trials.count},
                       cycles, error))
        return false;
    for (size_t i = 0; i < undone->trials.count; i++) {
        const undoing *trial = &undone->trials.items[i];
        double measured = training->items[trial->block].measured;
        self->changes.items[trial->change].gain +=
            100 *
            (relative_error(cycles[i], measured) - relative_error(tuned[trial->block], measured)) /
            (double)training->count;
    }
    qsort(self->changes.items, self->changes.count, sizeof(tune_change), by_falling_gain);
    return true;
}

static bool find_changes(tune_findings *self, tuning *work, takt_error *error) {
    undoings undone = {.work = work};
    bool ok = true;
    for (unsigned key = 0; ok && key < work->space.key_shape.count; key++)
        ok = add_change(self, &undone, KEYS_ROW, key);
    for (uint32_t row = FIRST_FORM_ROW; ok && row < work->space.row_count; row++)
        ok = add_change(self, &undone, row, 0);
    ok = (ok || fail_memory(error)) &&
         (self->changes.count == 0 || weigh_changes(self, work, &undone, error));
    free(undone.trials.items);
    return ok;
}

/* Chooses the values for a sensitivity plot: even steps over a number's random range, every value
 * of a choice, or the sets of ports nearest to the tuned one. */
static size_t values_to_show(const param *of, uint32_t tuned, uint32_t *values) {
    uint32_t others[MAX_ALTERNATIVES];
    size_t count = 0;
    if (of->kind == PARAM_PORTS) {
        values[count++] = tuned;
        size_t found = param_alternatives(of, tuned, others);
        for (size_t i = 0; i + 1 < found && count < MOST_SENSITIVITY_POINTS; i += 2)
            if (others[i] != tuned) values[count++] = others[i];
        return count;
    }
    uint32_t step = max_u64(divide_up(of->random_high - of->random_low, 10), 1);
    for (uint32_t value = of->random_low; value <= of->random_high; value += step)
        values[count++] = value;
    return count;
}

static bool find_sensitivity(tune_findings *self, tuning *work, unsigned key, param_row *table,
                             takt_error *error) {
    const tune_space *space = &work->space;
    uint32_t values[MOST_SENSITIVITY_POINTS] = {0};
    tune_sensitivity found = {.key = space->keys[key]};
    found.count =
        values_to_show(&space->key_shape.params[key], work->table[KEYS_ROW].values[key], values);
    for (tune_moment moment = BEFORE; moment < MOMENTS; moment++) {
        memcpy(table, table_at(work, moment), space->row_count * sizeof *table);
        for (size_t i = 0; i < found.count; i++) {
            table[KEYS_ROW].values[key] = values[i];
            found.labels[i] = describe_key(self, found.key, values[i]);
            if (!simulator_judge(&work->black_box, &work->blocks.sets[SET_TEST], table, NULL,
                                 &found.errors[moment][i], error))
                return false;
        }
    }
    return (!self->memory.failed && array_push(&self->sensitivities, found)) || fail_memory(error);
}

bool findings_make(tune_findings *self, tuning *work, takt_error *error) {
    self->work = work;
    simulator_begin(&work->black_box, "blocks judged", 0);
    param_row *table = arena_array(&self->memory, param_row, work->space.row_count);
    bool ok = (table || fail_memory(error)) && judge_test(self, work, BEFORE, error) &&
              judge_test(self, work, AFTER, error) && find_changes(self, work, error);
    for (unsigned key = 0; ok && key < work->space.key_shape.count; key++)
        ok = find_sensitivity(self, work, key, table, error);
    return ok && (!work->space.is_of_mca ||
                  mca_choose_flags(&work->black_box, work->table, &self->flags, error));
}

void findings_free(tune_findings *self) {
    for (tune_moment moment = BEFORE; moment < MOMENTS; moment++)
        accuracy_free(&self->accuracy[moment]);
    free(self->changes.items);
    free(self->sensitivities.items);
    arena_free(&self->memory);
    *self = (tune_findings){0};
}
