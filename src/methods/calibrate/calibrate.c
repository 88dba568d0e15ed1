#include "methods/calibrate/calibrate.h"

#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/output.h"
#include "base/text.h"

const char *value_origin_name(value_origin origin) {
    static const char *const names[VALUE_ORIGINS] = {"inherited", "measured", "fitted"};
    return names[origin];
}

void calibration_name_files(calibration *self, const calibration_options *options) {
    const char *path = options->output;
    int stem = (int)(strlen(path) - (ends_with(path, ".ini") ? strlen(".ini") : 0));
    self->options = options;
    snprintf(self->state_path, PATH_MAX, "%s.state", path);
    snprintf(self->checkpoint_path, PATH_MAX, "%s.checkpoint", path);
    snprintf(self->table_path, PATH_MAX, "%.*s.instructions.txt", stem, path);
    snprintf(self->timings_path, PATH_MAX, "%.*s.timings.csv", stem, path);
}

void calibration_free(calibration *self) {
    takt_machine_free(self->machine);
    takt_machine_free(self->inherited);
    block_list_free(&self->blocks);
    arena_free(&self->memory);
}

/* ---- Keys ---- */

static size_t index_of(const char *name) {
    return key_find(name, &(takt_error){0}) - machine_keys;
}

value_origin calibration_origin(const calibration *self, const char *key) {
    return self->keys[index_of(key)].origin;
}

bool calibration_keep(calibration *self, const char *key, const char *why) {
    if (self->keys[index_of(key)].origin == VALUE_INHERITED)
        self->keys[index_of(key)].how = arena_string(&self->memory, why);
    return !self->memory.failed;
}

bool calibration_set(calibration *self, const char *key, const char *value, value_origin origin,
                     const char *how, ...) {
    char before[TAKT_VALUE_SIZE], note[TAKT_VALUE_SIZE];
    takt_error refusal;
    takt_machine_get(self->machine, key, before, &refusal);
    if (!takt_machine_set(self->machine, key, value, &refusal) ||
        !takt_machine_check(self->machine, &refusal)) {
        snprintf(note, sizeof note, "%.100s was found, which the machine cannot have", value);
        return takt_machine_set(self->machine, key, before, &refusal) &&
               calibration_keep(self, key, note);
    }
    va_list arguments;
    va_start(arguments, how);
    vsnprintf(note, sizeof note, how, arguments);
    va_end(arguments);
    self->keys[index_of(key)].origin = origin;
    self->keys[index_of(key)].how = arena_string(&self->memory, note);
    return !self->memory.failed;
}

/* ---- Phases ---- */

bool calibrate(calibration *self, takt_error *error) {
    /* Each phase must end by the time that the share `until` of the time limit has passed. */
    static const struct {
        calibration_work *work;
        double until;
    } phases[CALIBRATION_PHASES] = {
        {read_identity, 0},      {measure_clock, 0}, {diagnose_latencies, 0.2},
        {diagnose_window, 0.45}, {fit_memory, 0.65}, {time_blocks, 1},
        {fit_table, 1}};
    const calibration_options *options = self->options;
    describe_processor(self->processor);
    self->start = options->start ? options->start : nearest_machine();
    if (!(self->machine = takt_machine_load(self->start, error)) ||
        !takt_machine_check(self->machine, error) ||
        !(self->inherited = takt_machine_load(self->start, error)) ||
        !calibration_resume(self, error))
        return false;
    double started =
        wall_seconds() -
        (self->phases_done ? phases[self->phases_done - 1].until * options->seconds : 0);
    while (self->phases_done < CALIBRATION_PHASES) {
        self->deadline = started + phases[self->phases_done].until * options->seconds;
        if (!options->skips[self->phases_done] && !phases[self->phases_done].work(self, error))
            return false;
        self->phases_done++;
        if (!calibration_save(self, error)) return false;
    }
    return true;
}

/* ---- The machine file ---- */

static const char *note_on(calibration *self, size_t index) {
    char was[TAKT_VALUE_SIZE], now[TAKT_VALUE_SIZE], note[2 * TAKT_VALUE_SIZE] = "";
    key_format(&machine_keys[index], self->inherited, was);
    key_format(&machine_keys[index], self->machine, now);
    append(note, sizeof note, "%s", value_origin_name(self->keys[index].origin));
    if (self->keys[index].how) append(note, sizeof note, ": %s", self->keys[index].how);
    if (strcmp(was, now) != 0 && machine_keys[index].type != KEY_TEXT)
        append(note, sizeof note, "; was %s", was);
    return arena_string(&self->memory, note);
}

bool calibration_finish(calibration *self, takt_error *error) {
    const char *notes[MAX_KEYS];
    for (size_t i = 0; i < machine_key_count; i++)
        if (!(notes[i] = note_on(self, i))) return fail_memory(error);
    /* The table is named without its folder, so that the two files can be moved together. */
    takt_machine written = *self->machine;
    if (self->keys[index_of("isa.instructions")].origin == VALUE_FITTED)
        written.instructions = basename(self->table_path);
    output out;
    if (!output_open(&out, self->options->output, error)) return false;
    fprintf(out.file,
            "# Made by `takt calibrate`. Each value is measured on the host, fitted so that takt's "
            "times\n"
            "# match the host's, or inherited from the machine that it started from, %.*s.\n",
            (int)strcspn(self->start, "\n\r"), self->start);
    machine_write_with_notes(&written, notes, out.file);
    if (!output_commit(&out, error)) return false;
    unlink(self->state_path);
    unlink(self->checkpoint_path);
    return true;
}
