#include "methods/tune/pipeline.h"

#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "base/random.h"
#include "methods/nn/checkpoint.h"
#include "methods/tune/descent.h"
#include "methods/tune/samples.h"
#include "methods/tune/search.h"

enum { CHECK_SAMPLES = 16 * SHARD_SAMPLES, CHECKPOINT_PARTS = 8 };
enum { LATER_ROUNDS_SHARE = 3, RANDOM_STARTS = 8, RACED_PASSES = 2 };

static const double seconds_between_checkpoints = 10, tolerated_loss = 1.01;
static const float first_rate = 0.006F, later_rate = 0.003F;

typedef struct {
    tuning *work;
    const tune_settings *settings;
    const tune_space *space;
    simulator *black_box;
    tune_state *state;
    const bool *is_held;
    bool *is_settled;
    param_row *proposed, *tried, *baseline_table;
    size_t table_size;
    float *cycles; /* of the round's samples */
    nn_blas blas;
    surrogate network;
    nn_trainer trainer;
    checkpoint saved;
    checkpoint_part parts[CHECKPOINT_PARTS];
    double saved_at;
} pipeline;

static bool save(pipeline *self, takt_error *error) {
    self->saved_at = wall_seconds();
    self->state->simulations = self->black_box->simulations;
    return !self->saved.path || checkpoint_save(&self->saved, error);
}

static bool save_now_and_then(pipeline *self, takt_error *error) {
    return wall_seconds() < self->saved_at + seconds_between_checkpoints || save(self, error);
}

static tune_stage *next_stage(const pipeline *self) {
    return &self->state->stages[self->state->stage_count];
}

/* Records a stage's errors. These simulations do not count towards the baseline's budget. */
static bool end_stage(pipeline *self, stage_kind kind, uint32_t number, const param_row *table,
                      takt_error *error) {
    tune_stage *stage = next_stage(self);
    stage->kind = kind;
    stage->number = number;
    stage->simulations = self->black_box->simulations;
    simulator_begin(self->black_box, "blocks judged", 0);
    for (set_kind set = 0; set < SETS; set++)
        if (!simulator_judge(self->black_box, &self->space->blocks->sets[set], table, NULL,
                             &stage->errors[set], error))
            return false;
    self->black_box->simulations = stage->simulations;
    self->state->stage_count++;
    return true;
}

/* ---- The surrogate ---- */

static sample_set samples_of_round(const pipeline *self) {
    uint32_t round = self->state->round;
    size_t count = self->settings->samples / (round ? LATER_ROUNDS_SHARE : 1);
    return (sample_set){.space = self->space,
                        .blocks = &self->space->blocks->sets[SET_TRAINING],
                        .table = self->work->table,
                        .is_near = round > 0 || !self->space->starts_at_random,
                        .seed = hash_mix(hash_mix(self->settings->seed) + round),
                        .count = max_u64(count / SHARD_SAMPLES, 1) * SHARD_SAMPLES,
                        .cycles = self->cycles};
}

static bool train_surrogate(pipeline *self, const sample_set *samples, takt_error *error) {
    tune_state *state = self->state;
    uint64_t batch = self->settings->batch;
    uint64_t steps = divide_up(samples->count * self->settings->epochs, batch);
    float rate = state->round ? later_rate : first_rate;
    simulator_begin(self->black_box, "batches learnt by the surrogate", steps - state->step);
    while (state->step < steps) {
        double loss;
        if (!samples_train(samples, &self->network, &self->trainer, state->step,
                           batch / SHARD_SAMPLES, &loss))
            return fail_memory(error);
        if (!trainer_step(&self->trainer, rate * rate_at(state->step, steps), 1))
            return fail(error, "the surrogate's loss is not finite; try another --seed");
        uint64_t point = state->step++ * CURVE_POINTS / steps;
        uint64_t span =
            divide_up((point + 1) * steps, CURVE_POINTS) - divide_up(point * steps, CURVE_POINTS);
        next_stage(self)->losses[point] += loss / (double)span;
        if (!save_now_and_then(self, error) || !simulator_advance(self->black_box, 1, error))
            return false;
    }
    return true;
}

static bool judge_surrogate(pipeline *self, sample_set fresh, takt_error *error) {
    float cycles[CHECK_SAMPLES];
    uint64_t simulations = self->black_box->simulations;
    fresh.blocks = &self->space->blocks->sets[SET_VALIDATION];
    fresh.seed = ~fresh.seed;
    fresh.count = min_u64(fresh.count, CHECK_SAMPLES);
    fresh.cycles = cycles;
    simulator_begin(self->black_box, "blocks judged", 0);
    if (!samples_simulate(&fresh, self->black_box, error)) return false;
    self->black_box->simulations = simulations;
    return samples_judge(&fresh, &self->network, &self->blas, &next_stage(self)->surrogate_error) ||
           fail_memory(error);
}

/* The objective, in per cent: the training error plus the penalty for leaving the prior. */
static double cost_of(const pipeline *self, const tune_stage *stage, const param_row *table) {
    double distance = 0;
    for (uint32_t row = 0; row < self->space->row_count; row++)
        distance += row_distance(self->space, row, &table[row]);
    return stage->errors[SET_TRAINING] + 100 * self->settings->pull * distance /
                                             (double)self->space->blocks->sets[SET_TRAINING].count;
}

static bool descend_from(pipeline *self, const sample_set *samples, uint64_t seed, param_row *table,
                         takt_error *error) {
    /* From a random table, the first round is the published method, which has no pull. */
    descent_plan plan = {.network = &self->network,
                         .blas = &self->blas,
                         .steps = self->settings->steps,
                         .seed = seed,
                         .shards = self->settings->batch / SHARD_SAMPLES,
                         .is_near = samples->is_near,
                         .pull = samples->is_near ? self->settings->pull : 0};
    if (!descend(&plan, self->black_box, table, error)) return false;
    for (uint32_t row = 0; row < self->space->row_count; row++)
        if (self->is_held[row]) table[row] = self->work->table[row];
    return true;
}

/* From a random table, descent ends in a local minimum that depends much on its start. So it starts
 * from several, and the simulator picks the best result on the training blocks. */
static bool propose_table(pipeline *self, const sample_set *samples, takt_error *error) {
    memcpy(self->proposed, self->work->table, self->table_size);
    if (samples->is_near) return descend_from(self, samples, samples->seed, self->proposed, error);
    double least_error = INFINITY;
    uint64_t random = ~samples->seed;
    for (unsigned start = 0; start < RANDOM_STARTS; start++) {
        double found;
        memcpy(self->tried, self->work->table, self->table_size);
        for (uint32_t row = 0; start > 0 && row < self->space->row_count; row++)
            if (!self->is_held[row]) row_sample(self->space, row, &self->tried[row], &random);
        if (!descend_from(self, samples, hash_mix(samples->seed + start), self->tried, error))
            return false;
        simulator_begin(self->black_box, "blocks judged", 0);
        if (!simulator_judge(self->black_box, samples->blocks, self->tried, NULL, &found, error))
            return false;
        if (found < least_error) memcpy(self->proposed, self->tried, self->table_size);
        least_error = fmin(found, least_error);
    }
    return true;
}

static bool run_round(pipeline *self, takt_error *error) {
    tune_state *state = self->state;
    sample_set samples = samples_of_round(self);
    if (!state->has_samples) {
        simulator_begin(self->black_box, "samples simulated", samples.count);
        state->has_samples = samples_simulate(&samples, self->black_box, error);
        if (!state->has_samples || !save(self, error)) return false;
    }
    double cost_before = cost_of(self, tuning_last_stage(self->work), self->work->table);
    tune_stage *stage = next_stage(self);
    if (!train_surrogate(self, &samples, error) || !judge_surrogate(self, samples, error) ||
        !propose_table(self, &samples, error) ||
        !end_stage(self, STAGE_SURROGATE, state->round + 1, self->proposed, error))
        return false;
    stage->is_dropped = cost_of(self, stage, self->proposed) >= cost_before;
    if (!stage->is_dropped) memcpy(self->work->table, self->proposed, self->table_size);
    state->round++;
    state->step = 0;
    state->has_samples = false;
    return save(self, error);
}

/* After a dropped round, the surrogate is too coarse to improve the table. */
static bool wants_round(const tuning *work) {
    uint32_t round = work->state.round;
    return round < work->settings.rounds && !work->state.stages[round].is_dropped;
}

/* ---- The search, and the baseline ---- */

/* llvm-mca's latencies need not be believable, so less evidence may change one. */
static double standard_errors_wanted(const pipeline *self) {
    if (!self->work->trusts_start || self->settings->pull == 0) return 0;
    return self->space->is_of_mca ? 1 : 1.5;
}

static bool search_proposed(pipeline *self, uint32_t pass, bool *is_settled, takt_error *error) {
    search_plan plan = {.pull = self->settings->pull,
                        .standard_errors = standard_errors_wanted(self),
                        .undoes_uncertain = pass == 0,
                        .is_held = self->is_held,
                        .seed = hash_mix(self->settings->seed) - pass};
    simulator_begin(self->black_box, "blocks simulated by the search", 0);
    return search_pass(&plan, self->black_box, self->proposed, is_settled, error);
}

static bool run_pass(pipeline *self, takt_error *error) {
    double before = tuning_last_stage(self->work)->errors[SET_VALIDATION];
    tune_stage *stage = next_stage(self);
    memcpy(self->proposed, self->work->table, self->table_size);
    if (!search_proposed(self, self->state->pass, self->is_settled, error) ||
        !end_stage(self, STAGE_SEARCH, ++self->state->pass, self->proposed, error))
        return false;
    /* Late passes overfit, so the first one that is worse on validation ends the search. */
    stage->is_dropped =
        stage->number > 1 && stage->errors[SET_VALIDATION] > before * tolerated_loss;
    if (stage->is_dropped)
        memset(self->is_settled, true, self->space->row_count);
    else
        memcpy(self->work->table, self->proposed, self->table_size);
    return save(self, error);
}

/* From a random table, search ends in a local minimum that depends on its start, and the
 * surrogate's is not always the better one. So search also starts without it, and the better table
 * goes on. */
static bool run_restart(pipeline *self, takt_error *error) {
    size_t rows = self->space->row_count;
    const double *rival = tuning_last_stage(self->work)->errors;
    tune_stage *stage = next_stage(self);
    bool *is_settled = arena_array(&self->work->memory, bool, rows);
    if (!is_settled) return fail_memory(error);
    memcpy(self->proposed, self->space->start, self->table_size);
    for (uint32_t pass = 0; pass < RACED_PASSES; pass++)
        if (!search_proposed(self, pass, is_settled, error)) return false;
    if (!end_stage(self, STAGE_RESTART, ++self->state->pass, self->proposed, error)) return false;
    stage->is_dropped = stage->errors[SET_TRAINING] + stage->errors[SET_VALIDATION] >=
                        rival[SET_TRAINING] + rival[SET_VALIDATION];
    if (!stage->is_dropped) {
        memcpy(self->work->table, self->proposed, self->table_size);
        memcpy(self->is_settled, is_settled, rows);
    }
    return save(self, error);
}

static bool run_search(pipeline *self, takt_error *error) {
    const tune_state *state = self->state;
    while (state->pass < self->settings->passes) {
        bool is_restart =
            self->space->starts_at_random && state->round > 0 && state->pass == RACED_PASSES;
        if (!is_restart && !memchr(self->is_settled, false, self->space->row_count)) break;
        if (!(is_restart ? run_restart(self, error) : run_pass(self, error))) return false;
    }
    return true;
}

/* The baseline is judged twice: with the first stage's budget, and with that of all stages. */
static bool run_baseline(pipeline *self, takt_error *error) {
    tune_state *state = self->state;
    size_t blocks = self->space->blocks->sets[SET_TRAINING].count;
    size_t own_stages = 1 + state->round + state->pass;
    uint64_t budgets[] = {state->stages[own_stages > 1].simulations,
                          state->stages[own_stages - 1].simulations};
    uint64_t tables = max_u64(divide_up(budgets[1], blocks), 1);
    for (size_t i = state->stage_count - own_stages; i < 1u + (own_stages > 2); i++) {
        uint64_t end = max_u64(divide_up(budgets[i], blocks), 1);
        simulator_begin(self->black_box, "blocks simulated by the baseline",
                        (end - state->baseline.tables) * blocks);
        while (state->baseline.tables < end) {
            size_t point = state->baseline.tables * CURVE_POINTS / tables;
            if (!baseline_step(&state->baseline, self->black_box, self->settings->seed,
                               self->baseline_table, error))
                return false;
            state->baseline_errors[point] = state->baseline.best_error;
            if (!save_now_and_then(self, error)) return false;
        }
        if (!end_stage(self, STAGE_BASELINE, i + 1, self->baseline_table, error)) return false;
        state->stages[state->stage_count - 1].simulations = end * blocks;
    }
    return true;
}

/* ---- All of them ---- */

static bool prepare(pipeline *self, takt_error *error) {
    const tune_settings *settings = self->settings;
    arena *memory = &self->work->memory;
    size_t rows = self->space->row_count;
    size_t samples = settings->rounds ? max_u64(settings->samples, SHARD_SAMPLES) : 0;
    self->table_size = rows * sizeof(param_row);
    self->work->table = arena_copy(memory, self->space->start, self->table_size);
    self->baseline_table = arena_copy(memory, self->space->start, self->table_size);
    self->proposed = arena_array(memory, param_row, rows);
    self->tried = arena_array(memory, param_row, rows);
    self->is_settled = arena_array(memory, bool, rows);
    self->cycles = arena_array(memory, float, samples);
    if (memory->failed) return fail_memory(error);
    if (settings->rounds && !blas_load(&self->blas, error)) return false;
    if (settings->rounds &&
        !(surrogate_init(&self->network, self->space, settings->hidden, settings->layers,
                         settings->seed) &&
          trainer_init(&self->trainer, &self->blas, &self->network.weights, self->black_box->jobs)))
        return fail_memory(error);
    size_t weights_size = self->network.weights.values.count * sizeof(float);
    const checkpoint_part parts[CHECKPOINT_PARTS] = {
        {self->state, sizeof *self->state},
        {self->work->table, self->table_size},
        {self->baseline_table, self->table_size},
        {self->is_settled, rows},
        {self->cycles, samples * sizeof(float)},
        {self->network.weights.values.items, weights_size},
        {self->trainer.moments, 2 * weights_size},
        {&self->trainer.steps, sizeof self->trainer.steps}};
    self->saved.parts = memcpy(self->parts, parts, sizeof parts);
    self->saved.count = COUNT_OF(parts);
    return true;
}

static bool begin(pipeline *self, takt_error *error) {
    checkpoint_outcome found =
        self->saved.path ? checkpoint_load(&self->saved, error) : CHECKPOINT_ABSENT;
    if (found == CHECKPOINT_UNREADABLE) {
        append(error->message, sizeof error->message, "; remove it to start afresh");
        return false;
    }
    self->work->is_resumed = found == CHECKPOINT_LOADED;
    self->work->replaces_checkpoint = found == CHECKPOINT_OF_OTHER_WORK;
    self->black_box->simulations = self->state->simulations;
    self->saved_at = wall_seconds();
    return self->work->is_resumed || end_stage(self, STAGE_START, 0, self->work->table, error);
}

bool pipeline_run(tuning *work, const bool *is_held, const char *checkpoint_path, uint64_t identity,
                  takt_error *error) {
    pipeline self = {.work = work,
                     .settings = &work->settings,
                     .space = &work->space,
                     .black_box = &work->black_box,
                     .state = &work->state,
                     .is_held = is_held,
                     .saved = {.path = checkpoint_path, .identity = identity}};
    bool ok = prepare(&self, error) && begin(&self, error);
    while (ok && wants_round(work)) ok = run_round(&self, error);
    ok = ok && run_search(&self, error);
    ok = ok && (!work->settings.wants_baseline || run_baseline(&self, error));
    trainer_free(&self.trainer);
    weights_free(&self.network.weights);
    return ok;
}
