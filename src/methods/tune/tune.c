#include "methods/tune/tune.h"

#include <fnmatch.h>
#include <string.h>

#include "base/digest.h"
#include "engine/version.h"
#include "methods/tune/pipeline.h"
#include "methods/tune/samples.h"

/* The defaults take a few minutes on two cores. llvm-mca is twenty times slower than the engine, so
 * it gets fewer samples, and each is used more often. From its own latencies, search needs none. */
static tune_settings complete_settings(const tuning *self, const tune_options *options) {
    enum { MOST_BLOCKS = 20000 };
    const double weak_pull = 0.02, strong_pull = 0.25;
    tune_settings made = options->settings;
    uint64_t blocks = min_u64(self->blocks.sets[SET_TRAINING].count, MOST_BLOCKS);
    bool is_slow = options->mca_program != NULL;
    if (made.rounds == USUAL_COUNT) made.rounds = !is_slow ? 4 : options->starts_at_random ? 2 : 0;
    if (made.passes == USUAL_COUNT) made.passes = is_slow ? 3 : 10;
    if (!made.samples)
        made.samples = blocks * (is_slow ? 16 : options->starts_at_random ? 160 : 80);
    if (!made.epochs) made.epochs = is_slow ? 4 : 1;
    if (!made.hidden) made.hidden = 64;
    if (!made.layers) made.layers = 2;
    made.batch = divide_up(made.batch ? made.batch : 256, SHARD_SAMPLES) * SHARD_SAMPLES;
    if (!made.steps) made.steps = 100 + blocks / 20;
    if (made.pull < 0)
        made.pull = self->trusts_start && !options->mca_program ? strong_pull : weak_pull;
    return made;
}

static bool *find_held_rows(tuning *self, const tune_options *options, takt_error *error) {
    tune_space *space = &self->space;
    bool *is_held = arena_array(&self->memory, bool, space->row_count);
    if (!is_held) (void)fail_memory(error);
    for (size_t i = 0; is_held && i < options->held_count; i++) {
        bool matches = false;
        for (uint32_t row = FIRST_FORM_ROW; row < space->row_count; row++) {
            if (fnmatch(options->held[i], self->blocks.rows.items[row]->name, FNM_CASEFOLD))
                continue;
            matches = is_held[row] = true;
            space->start[row] = space->prior[row] = space->own[row];
        }
        if (matches) continue;
        (void)fail_usage(error,
                         "--hold: no form of the training blocks is like \"%s\"; try \"div *\"",
                         options->held[i]);
        return NULL;
    }
    return is_held;
}

/* Hashes everything that affects the result, so that a checkpoint of other work is not resumed. The
 * engine's version covers the built-in tables. */
static uint64_t identity_of(const tuning *self, const tune_options *options, const bool *is_held) {
    const tune_space *space = &self->space;
    digest sum = {0};
    digest_add_text(&sum, TAKT_VERSION);
    digest_add_text(&sum, engine_version);
    digest_add_text(&sum, options->parameters);
    digest_add_text(&sum, options->mca_program ? options->mca_program : "");
    digest_add_text(&sum, options->mca_program ? options->mca_processor : "");
    digest_add(&sum, &self->settings, sizeof self->settings);
    digest_add(&sum, space->own, space->row_count * sizeof(param_row));
    digest_add(&sum, space->start, space->row_count * sizeof(param_row));
    digest_add(&sum, is_held, space->row_count);
    for (size_t i = 0; i < machine_key_count; i++) {
        char value[TAKT_VALUE_SIZE];
        key_format(&machine_keys[i], space->machine, value);
        digest_add_text(&sum, value);
    }
    for (const block_set *set = self->blocks.sets; set < self->blocks.sets + SETS; set++)
        for (size_t i = 0; i < set->count; i++) {
            digest_add(&sum, &set->items[i].hash, sizeof(uint64_t));
            digest_add(&sum, &set->items[i].measured, sizeof(double));
        }
    return sum.halves[0];
}

static bool open_simulator(tuning *self, const tune_options *options, takt_error *error) {
    if (!options->mca_program)
        self->black_box = simulator_of_engine(&self->space);
    else if (!simulator_of_mca(&self->black_box, &self->space, options->mca_program,
                               options->mca_processor, error))
        return false;
    self->black_box.jobs = options->jobs;
    self->black_box.progress = options->progress;
    return true;
}

bool tune(tuning *self, const takt_machine *machine, block_list *training, block_list *test,
          const tune_options *options, takt_error *error) {
    tune_space *space = &self->space;
    if (!space_choose(space, machine, options->parameters, options->starts_at_random, error) ||
        !corpus_build(&self->blocks, training, test, machine, options->jobs, error) ||
        !(space_add_rows(space, &self->blocks) || fail_memory(error)) ||
        !open_simulator(self, options, error))
        return false;
    self->trusts_start = !options->starts_at_random;
    self->settings = complete_settings(self, options);
    space_start(space, self->settings.seed);
    const bool *is_held = find_held_rows(self, options, error);
    if (!is_held || !pipeline_run(self, is_held, options->checkpoint,
                                  identity_of(self, options, is_held), error))
        return false;
    self->is_refused = tuning_last_stage(self)->errors[SET_VALIDATION] >
                       self->state.stages[0].errors[SET_VALIDATION];
    if (self->is_refused) memcpy(self->table, space->start, space->row_count * sizeof(param_row));
    return true;
}

void tuning_free(tuning *self) {
    space_free(&self->space);
    corpus_free(&self->blocks);
    arena_free(&self->memory);
}

const tune_stage *tuning_last_stage(const tuning *self) {
    const tune_stage *stage = &self->state.stages[self->state.stage_count - 1];
    while (stage->kind == STAGE_BASELINE || stage->is_dropped) stage--;
    return stage;
}
