#include "methods/programs/fit.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/parallel.h"
#include "engine/sim/trace/copy.h"

enum { WARM_UP = 4000000, WINDOW = 3000000, MOST_STEPS = 2 };

static const char usual_keys[] =
    "branch.entries,branch.indirect_history,branch.btb_miss_penalty,"
    "branch.mispredict_penalty,frontend.fetch_queue,uop_cache.uops,"
    "uop_cache.switch_penalty,branch.indirect_entries,branch.fast_btb_entries";

/* A table's size moves by halves and doubles, which keep its shape valid. A time moves by a half,
 * anything else by a quarter, and both at least by one. */
static uint32_t moved(const machine_key *key, uint32_t value, int steps) {
    enum { LEAST_TABLE = 512 };
    bool is_time = strcmp(key->unit, "cycles") == 0;
    double next = value >= LEAST_TABLE && !is_time && !strstr(key->name, "core.")
                      ? ldexp(value, steps)
                      : value + steps * (double)max_u64(value / (is_time ? 2 : 4), 1);
    return (uint32_t)fmin(fmax(next, (double)key->low), (double)key->high);
}

bool program_fit_start(program_fit *self, const takt_machine *machine,
                       const program_fit_options *options, takt_error *error) {
    *self = (program_fit){0};
    for (const char *at = options->keys ? options->keys : usual_keys; *(at += strspn(at, ", "));) {
        char name[TAKT_VALUE_SIZE];
        size_t length = strcspn(at, ", ");
        snprintf(name, sizeof name, "%.*s", (int)length, at);
        at += length;
        const machine_key *key = key_find(name, error);
        if (!key) return false;
        if (key->type != KEY_COUNT && key->type != KEY_SIZE)
            return fail_usage(error, "%s is not a count or a size, so programs cannot tune it",
                              key->name);
        if (self->key_count == MAX_FITTED_KEYS)
            return fail_usage(error, "over %d keys, the limit", MAX_FITTED_KEYS);
        self->keys[self->key_count].key = key;
        self->keys[self->key_count].before = self->keys[self->key_count].after =
            key_load(key, machine);
        self->key_count++;
    }
    return self->key_count > 0 || fail_usage(error, "there is no key to tune");
}

/* ---- What each key does to each program ---- */

/* The logarithm of the factor by which a step down, and a step up, changes a program's time. */
typedef double key_effects[MAX_FITTED_KEYS][2];

typedef struct {
    const program_fit *fit;
    const takt_machine *machine;
    const program_list *list;
    const program_fit_options *options;
    key_effects *effects; /* by program; zero where they could not be found */
    takt_error *error;
    atomic_bool stop;
} survey;

static bool teaches(const listed_program *program) {
    return program_is_usable(program) && !program->is_aside;
}

static int stop_if_asked(void *context, UNUSED const takt_progress *progress) {
    return ((const survey *)context)->stop ? SIGKILL : 0;
}

static double window_cycles(const takt_machine *machine, const char *trace,
                            const takt_options *options) {
    takt_error ignored;
    takt_results *results = takt_machine_check(machine, &ignored)
                                ? takt_simulate_trace(machine, trace, options, &ignored)
                                : NULL;
    double cycles = results && results->ending != TAKT_FAILED ? (double)results->cycles : NAN;
    takt_results_free(results);
    return cycles;
}

/* A whole run for each step of each key would take too long. A window from its middle stands in. */
static bool survey_program(void *context, size_t index) {
    survey *self = context;
    const listed_program *program = &self->list->programs.items[index];
    takt_error ignored;
    int streams[3];
    char trace[PATH_MAX + 32];
    if (!teaches(program) || !program_open_streams(program, streams, &ignored)) return true;
    snprintf(trace, sizeof trace, "%s/window%zu.takt", self->list->folder, index);
    uint64_t whole = program->predicted.instructions, length = min_u64(WARM_UP + WINDOW, whole);
    takt_options options = {.size = sizeof options,
                            .seed = self->options->simulation.seed,
                            .jobs = 1,
                            .progress = stop_if_asked,
                            .progress_context = self},
                 recording = options;
    recording.skip = (whole - length) / 2;
    recording.limit = length;
    recording.streams = streams;
    options.warmup = length < whole ? WARM_UP : 0;
    bool has_trace =
        trace_record(self->machine, program->argv, &(copy_target){trace, TRACE_TAKT, all_threads},
                     &recording, &(copy_result){0}, &ignored);
    close(streams[0]);
    close(streams[1]);
    double base = has_trace ? window_cycles(self->machine, trace, &options) : NAN;
    for (size_t i = 0; i < 2 * self->fit->key_count && base > 0 && !self->stop; i++) {
        const machine_key *key = self->fit->keys[i / 2].key;
        takt_machine variant = *self->machine;
        uint32_t usual = self->fit->keys[i / 2].before, value = moved(key, usual, i % 2 ? 1 : -1);
        key_store(key, &variant, value);
        double cycles = value == usual ? base : window_cycles(&variant, trace, &options);
        self->effects[index][i / 2][i % 2] = cycles > 0 ? log(cycles / base) : 0;
    }
    unlink(trace);
    return true;
}

static bool goes_on(void *context, size_t done) {
    survey *self = context;
    return progress_tell(&self->options->progress, "windows", done, self->list->programs.count,
                         self->error);
}

/* ---- The search ---- */

/* The sum of the errors that the effects foretell, and the pull towards the starting values. */
static double cost_of(const survey *self, const int *steps) {
    double cost = 0;
    for (size_t i = 0; i < self->list->programs.count; i++) {
        const listed_program *program = &self->list->programs.items[i];
        if (!teaches(program)) continue;
        double error = log1p(program_error(program, self->machine->core.ghz));
        for (size_t k = 0; k < self->fit->key_count; k++)
            error += abs(steps[k]) * self->effects[i][k][steps[k] > 0];
        cost += 100 * fabs(error);
    }
    for (size_t k = 0; k < self->fit->key_count; k++)
        cost += self->options->pull * steps[k] * steps[k];
    return cost;
}

static bool is_valid_with(const survey *self, const int *steps) {
    takt_machine variant = *self->machine;
    for (size_t k = 0; k < self->fit->key_count; k++)
        key_store(self->fit->keys[k].key, &variant,
                  moved(self->fit->keys[k].key, self->fit->keys[k].before, steps[k]));
    return takt_machine_check(&variant, &(takt_error){0});
}

/* Takes the best single step, until none gains. */
static void search(const survey *self, int *steps) {
    for (double best = cost_of(self, steps);;) {
        int *chosen = NULL, direction = 0;
        for (size_t i = 0; i < 2 * self->fit->key_count; i++) {
            int *own = &steps[i / 2], change = i % 2 ? 1 : -1;
            *own += change;
            double cost = abs(*own) <= MOST_STEPS && is_valid_with(self, steps)
                              ? cost_of(self, steps)
                              : INFINITY;
            *own -= change;
            if (cost < best) best = cost, chosen = own, direction = change;
        }
        if (!chosen) return;
        *chosen += direction;
    }
}

static bool choose_values(program_fit *self, const takt_machine *machine, const program_list *list,
                          const program_fit_options *options, takt_error *error) {
    survey work = {
        self,  machine, list, options, calloc(list->programs.count + 1, sizeof(key_effects)),
        error, false};
    if (!work.effects) return fail_memory(error);
    bool ok = (parallel_for(&(parallel_loop){list->programs.count, options->simulation.jobs, &work,
                                             survey_program, goes_on, &work.stop}) &&
               !work.stop) ||
              fail(error, "stopped");
    int steps[MAX_FITTED_KEYS] = {0};
    if (ok) search(&work, steps);
    for (size_t k = 0; k < self->key_count; k++) {
        if (steps[k])
            self->keys[k].after = moved(self->keys[k].key, self->keys[k].before, steps[k]);
        self->has_changed |= self->keys[k].after != self->keys[k].before;
    }
    free(work.effects);
    return ok;
}

static bool score(const takt_machine *machine, program_list *list,
                  const program_fit_options *options, error_summary errors[2], takt_error *error) {
    if (!programs_predict(list, machine, &options->simulation, &options->progress, error))
        return false;
    for (int aside = 0; aside < 2; aside++)
        errors[aside] = programs_errors(list, aside, machine->core.ghz);
    return true;
}

bool program_fit_run(program_fit *self, takt_machine *machine, program_list *list,
                     const program_fit_options *options, takt_error *error) {
    if (!score(machine, list, options, self->before, error)) return false;
    memcpy(self->after, self->before, sizeof self->after);
    if (self->before[0].count < FEWEST_FITTED_PROGRAMS) return true;
    if (!choose_values(self, machine, list, options, error)) return false;
    if (!self->has_changed) return true;

    size_t size = list->programs.count * sizeof *list->programs.items;
    const listed_program *earlier = arena_copy(&list->memory, list->programs.items, size);
    if (!earlier) return fail_memory(error);
    takt_machine fitted = *machine;
    for (size_t k = 0; k < self->key_count; k++)
        key_store(self->keys[k].key, &fitted, self->keys[k].after);
    if (!score(&fitted, list, options, self->after, error)) return false;
    self->has_changed =
        self->after[0].count == self->before[0].count && self->after[0].mean < self->before[0].mean;
    for (size_t k = 0; k < self->key_count; k++) {
        if (!self->has_changed) self->keys[k].after = self->keys[k].before;
        key_store(self->keys[k].key, machine, self->keys[k].after);
    }
    if (self->has_changed) return true;
    memcpy(list->programs.items, earlier, size);
    memcpy(self->after, self->before, sizeof self->after);
    return true;
}
