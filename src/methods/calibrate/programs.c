/* Fits the keys that no probe reaches to the suite's programs, as `takt tune --programs` does. */
#include "base/clock.h"
#include "methods/calibrate/calibrate.h"
#include "methods/programs/fit.h"

enum { RUNS = 25, FEWEST_PROGRAMS = 8 };

typedef struct {
    const calibration *owner;
    bool is_late;
} watch;

static int update(void *context, const char *unit, uint64_t done, uint64_t total) {
    watch *self = context;
    if (!progress_tell(&self->owner->options->progress, unit, done, total, &(takt_error){0}))
        return 1;
    return self->is_late = wall_seconds() > self->owner->deadline;
}

static bool take_fit(calibration *self, const program_fit *fit, const takt_machine *fitted) {
    self->programs_fitted = fit->after[0].count;
    self->program_error_before = 100 * fit->before[0].mean;
    self->program_error_after = 100 * fit->after[0].mean;
    bool ok = true;
    for (size_t i = 0; ok && i < fit->key_count; i++) {
        const machine_key *key = fit->keys[i].key;
        char value[TAKT_VALUE_SIZE];
        key_format(key, fitted, value);
        ok = fit->keys[i].after == fit->keys[i].before
                 ? calibration_keep(self, key->name, "no other value fitted whole programs better")
                 : calibration_set(self, key->name, value, VALUE_FITTED, "%zu whole programs",
                                   self->programs_fitted);
    }
    return ok;
}

bool fit_programs(calibration *self, takt_error *error) {
    watch watcher = {self, false};
    program_fit_options options = {.pull = usual_program_pull,
                                   .progress = {update, &watcher},
                                   .simulation = {.size = sizeof(takt_options),
                                                  .seed = self->options->seed,
                                                  .jobs = self->options->jobs}};
    takt_machine fitted = *self->machine;
    program_list list = {0};
    program_fit fit;
    bool ok = progress_tell(&options.progress, "runs", 0, 0, error) &&
              program_fit_start(&fit, &fitted, &options, error) &&
              programs_read(&list, NULL, error);
    programs_keep_only(&list, false);
    ok = ok && programs_time(&list, RUNS, &options.progress, error);
    size_t usable = 0;
    for (size_t i = 0; i < list.programs.count; i++)
        usable += program_is_usable(&list.programs.items[i]);
    if (ok && usable >= FEWEST_PROGRAMS)
        ok = program_fit_run(&fit, &fitted, &list, &options, error) &&
             (take_fit(self, &fit, &fitted) || fail_memory(error));
    programs_free(&list);
    return ok || watcher.is_late;
}
