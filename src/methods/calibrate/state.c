/* What a calibration has done so far, as JSON, so that it can go on after an interruption. */
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/output.h"
#include "methods/calibrate/calibrate.h"

enum { STATE_FORMAT = 1 };

/* A saved state is valid only for the same processor, starting machine, seed and phases. */
static json_t *identity_of(const calibration *self) {
    const calibration_options *options = self->options;
    json_int_t skipped = 0;
    for (unsigned i = 0; i < CALIBRATION_PHASES; i++) skipped |= options->skips[i] << i;
    char start[PATH_MAX];
    snprintf(start, sizeof start, "%s", self->start);
    for (char *at = start; *at; at++)
        if ((unsigned char)*at > '~') *at = '?';
    return json_pack("[s s I I]", self->processor, start, (json_int_t)options->seed, skipped);
}

bool calibration_save(const calibration *self, takt_error *error) {
    json_t *keys = json_array(), *blocks = json_array();
    int failures = 0;
    for (size_t i = 0; i < machine_key_count; i++) {
        char value[TAKT_VALUE_SIZE];
        key_format(&machine_keys[i], self->machine, value);
        if (self->keys[i].how && machine_keys[i].type != KEY_TABLE)
            failures +=
                json_array_append_new(keys, json_pack("[s s i s]", machine_keys[i].name, value,
                                                      self->keys[i].origin, self->keys[i].how));
    }
    for (size_t i = 0; i < self->blocks.rows.count; i++)
        failures += json_array_append_new(blocks, json_pack("[s f]", self->blocks.rows.items[i].hex,
                                                            self->blocks.rows.items[i].measured));
    json_t *state = json_pack("{si so si sI so so s[b I I f f]}", "format", STATE_FORMAT,
                              "identity", identity_of(self), "phases", (int)self->phase, "tried",
                              (json_int_t)self->blocks_tried, "keys", keys, "blocks", blocks,
                              "table", calibration_origin(self, "isa.instructions") == VALUE_FITTED,
                              (json_int_t)self->forms_timed, (json_int_t)self->forms_changed,
                              self->error_before, self->error_after);
    char *contents = state && !failures ? json_dumps(state, JSON_COMPACT) : NULL;
    bool ok = contents ? write_whole_file(self->state_path, contents, error) : fail_memory(error);
    free(contents);
    json_decref(state);
    return ok;
}

static bool restore_keys(calibration *self, json_t *keys) {
    takt_error ignored;
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const char *name, *value, *how;
        int origin;
        if (json_unpack(json_array_get(keys, i), "[s s i s]", &name, &value, &origin, &how) != 0 ||
            origin < 0 || origin >= VALUE_ORIGINS)
            return false;
        const machine_key *key = key_find(name, &ignored);
        if (!key || key->type == KEY_POLICY || key->type == KEY_TABLE ||
            !key_parse(key, self->machine, value, &ignored))
            return false;
        self->keys[key - machine_keys].origin = origin;
        self->keys[key - machine_keys].how = arena_string(&self->memory, how);
    }
    return takt_machine_check(self->machine, &ignored);
}

static bool restore_blocks(calibration *self, json_t *blocks) {
    for (size_t i = 0; i < json_array_size(blocks); i++) {
        const char *hex;
        double cycles;
        block_row *row = json_unpack(json_array_get(blocks, i), "[s F]", &hex, &cycles) == 0
                             ? block_list_add_hex(&self->blocks, hex)
                             : NULL;
        if (!row || row->error) return false;
        row->measured = cycles;
    }
    return self->blocks_tried <= self->blocks.rows.count;
}

/* A state may lack this part. */
static bool restore_table(calibration *self, json_t *table) {
    int is_written;
    json_int_t timed, changed;
    if (!table) return true;
    if (json_unpack(table, "[b I I F F]", &is_written, &timed, &changed, &self->error_before,
                    &self->error_after) != 0)
        return false;
    self->forms_timed = timed;
    self->forms_changed = changed;
    for (size_t i = 0; i < self->blocks_tried; i++)
        self->blocks_timed += self->blocks.rows.items[i].measured > 0;
    return !is_written || (calibration_use_table(self) &&
                           calibration_origin(self, "isa.instructions") == VALUE_FITTED);
}

bool calibration_resume(calibration *self, takt_error *error) {
    if (access(self->state_path, F_OK) != 0) return true;
    json_t *state = json_load_file(self->state_path, 0, NULL), *own = identity_of(self), *identity,
           *keys, *blocks;
    int format, phases;
    json_int_t tried;
    bool ok =
        json_unpack(state, "{si so si sI so so}", "format", &format, "identity", &identity,
                    "phases", &phases, "tried", &tried, "keys", &keys, "blocks", &blocks) == 0 &&
        format == STATE_FORMAT && phases >= 0 && phases < CALIBRATION_PHASES;
    if (ok && json_equal(identity, own)) {
        self->is_resumed = true;
        self->phase = phases;
        self->blocks_tried = tried;
        ok = restore_keys(self, keys) && restore_blocks(self, blocks) &&
             restore_table(self, json_object_get(state, "table"));
    }
    json_decref(own);
    json_decref(state);
    return ok ||
           fail(error,
                "%s is not the state of a calibration of format %d; remove it to start afresh",
                self->state_path, STATE_FORMAT);
}
