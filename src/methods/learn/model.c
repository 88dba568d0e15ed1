#include "methods/learn/model.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "engine/machine/keys.h"
#include "engine/machine/table.h"
#include "engine/version.h"

/* A table of the user's own goes into the model, so that the model needs no other file. */
static bool carry_table(json_t *carried, const char *name, takt_error *error) {
    text source;
    if (table_is_builtin(name) || same_name(name, "none")) return true;
    if (!table_open_text(name, &source, error)) return false;
    bool ok = json_object_set_new(carried, "table", json_string(source.contents)) == 0;
    text_close(&source);
    return ok || fail_memory(error);
}

static bool carry_machine(takt_model *self, const takt_machine *machine, takt_error *error) {
    const char *slash = strrchr(machine->name, '/');
    json_t *name = json_string(slash ? slash + 1 : machine->name), *keys = json_object();
    self->machine = json_pack("{so so}", "name", name ? name : json_string("model"), "keys", keys);
    if (!self->machine) return fail_memory(error);
    for (size_t i = 0; i < machine_key_count; i++) {
        char value[TAKT_VALUE_SIZE];
        key_format(&machine_keys[i], machine, value);
        if (json_object_set_new(keys, machine_keys[i].name, json_string(value)) != 0)
            return fail(error, "%s is not UTF-8", machine_keys[i].name);
    }
    return carry_table(self->machine, machine->instructions, error);
}

static bool restore_table(takt_machine *machine, const machine_key *key, const char *name,
                          const char *carried, takt_error *error) {
    text source;
    return text_from_bytes(&source, name, carried, strlen(carried), error) &&
           (machine->table = table_read(&source, name, error)) &&
           key_parse(key, machine, name, error);
}

takt_machine *takt_model_machine(const takt_model *model, takt_error *error) {
    takt_machine *machine = machine_create(error);
    if (!machine) return NULL;
    const char *table = json_string_value(json_object_get(model->machine, "table")), *name;
    machine->name =
        arena_string(&machine->strings, json_string_value(json_object_get(model->machine, "name")));
    bool ok = machine->name || fail_memory(error);
    json_t *value;
    json_object_foreach(json_object_get(model->machine, "keys"), name, value) {
        const machine_key *key = ok ? key_find(name, error) : NULL;
        const char *written = json_is_string(value) ? json_string_value(value) : "";
        ok = key &&
             (key->type == KEY_TABLE && table ? restore_table(machine, key, written, table, error)
                                              : takt_machine_set(machine, name, written, error));
    }
    if (ok) return machine;
    error_prefix(error, "the machine in %s", model->name);
    takt_machine_free(machine);
    return NULL;
}

takt_model *model_create(const network_design *design, const takt_machine *machine,
                         takt_error *error) {
    takt_model *self = calloc(1, sizeof *self);
    if (!self) {
        (void)fail_memory(error);
        return NULL;
    }
    self->source.start = model_start_timing;
    self->name = "the model";
    self->design = *design;
    if (design_complete(&self->design, error) && blas_load(&self->blas, error) &&
        (!machine || carry_machine(self, machine, error))) {
        self->layout = design_layout(&self->design);
        if (machine) self->layout.retire_ticks = LANE_TICKS / machine->core.commit_width;
        return self;
    }
    takt_model_free(self);
    return NULL;
}

bool model_build(takt_model *self, uint64_t seed, takt_error *error) {
    self->network.weights.random = seed;
    design_build(&self->design, self->tokens.names.count + 1, &self->network);
    return !self->network.weights.failed || fail_memory(error);
}

void takt_model_free(takt_model *model) {
    if (!model) return;
    weights_free(&model->network.weights);
    vocabulary_free(&model->tokens);
    json_decref(model->machine);
    arena_free(&model->memory);
    free(model);
}

bool input_value(const takt_machine *machine, const char *key, double *value, takt_error *error) {
    const machine_key *found = key_find(key, error);
    if (!found) return false;
    if (found->type != KEY_COUNT && found->type != KEY_SIZE)
        return fail_usage(error, "%s is not a count or a size", found->name);
    *value = key_load(found, machine);
    return true;
}

recorder_setup model_recorder(const takt_model *self, const takt_machine *machine,
                              uint64_t length) {
    recorder_setup setup = {.source = {machine, self->shows_engine, 0},
                            .changes = self->shows_engine ? &self->changes : NULL,
                            .layout = self->layout,
                            .tokens = &self->tokens,
                            .length = length ? length : USUAL_SUB_TRACE};
    double value;
    takt_error unknown;
    if (self->input_key && input_value(machine, self->input_key, &value, &unknown))
        setup.source.setting = features_of_setting(value, sqrt(self->input_low * self->input_high));
    return setup;
}

FOR_EACH_HOST void novelty_add(novelty *self, const takt_model *model, const sub_trace *seen) {
    self->instructions += sub_trace_length(seen);
    for (uint32_t at = seen->first; at < seen->end; at++) {
        const lane_record *record = &seen->records[at];
        uint8_t is_beyond = 0;
        for (size_t k = 0; k < KNOWN_FEATURES; k++)
            is_beyond |= record->known[k] > model->highest[k];
        self->beyond += is_beyond;
        self->unknown += record->tokens[TOKEN_MNEMONIC] == UNKNOWN_TOKEN;
    }
}

model_warning novelty_warning(const novelty *self) {
    const double tolerated = 2;
    model_warning made = {""};
    double scale = 100 / (double)max_u64(self->instructions, 1);
    double unknown = scale * (double)self->unknown, beyond = scale * (double)self->beyond;
    if (unknown > tolerated || beyond > tolerated)
        append(made.text, sizeof made,
               "this code is far from the model's training data: %.0f%% of its instructions have a "
               "mnemonic that it never saw, and %.0f%% a feature beyond any that it saw",
               unknown, beyond);
    return made;
}

/* Whether a model is still valid when this key differs from its training machine's. */
static bool may_differ(const machine_key *key) {
    return key->flags & KEY_DECIDES_HITS || key_is_for_ir(key) ||
           key->offset == offsetof(takt_machine, description) ||
           key->offset == offsetof(takt_machine, core.ghz);
}

static model_warning machine_warning(const takt_model *self, const takt_machine *machine) {
    model_warning made = {""};
    const json_t *keys = json_object_get(self->machine, "keys");
    const char *first = NULL;
    size_t count = 0;
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++) {
        char value[TAKT_VALUE_SIZE];
        key_format(key, machine, value);
        const char *trained = json_string_value(json_object_get(keys, key->name));
        bool is_covered = self->input_key && strcmp(key->name, self->input_key) == 0
                              ? key_load(key, machine) >= self->input_low &&
                                    key_load(key, machine) <= self->input_high
                              : !trained || !strcmp(value, trained) || may_differ(key);
        if (!is_covered && count++ == 0) first = key->name;
    }
    if (count == 0) return made;
    append(made.text, sizeof made, "the model was not trained on this machine's %s", first);
    if (count > 1) append(made.text, sizeof made, " and %zu more keys", count - 1);
    append(made.text, sizeof made, ", so its timing may not follow");
    return made;
}

static model_warning engine_warning(const takt_model *self) {
    model_warning made = {""};
    model_versions old = self->trained_with;
    const char *changed = old.events != EVENTS_VERSION ? "uops, misses or mispredictions"
                          : old.timing && old.timing != TIMING_VERSION ? "cycles"
                                                                       : NULL;
    if (changed)
        append(made.text, sizeof made,
               "the model was trained with a version of takt whose engine gives other %s, so it "
               "may be less accurate here; train it again with `takt learn train`",
               changed);
    return made;
}

size_t model_warnings(const takt_model *self, const takt_machine *machine,
                      model_warning warnings[MAX_MODEL_WARNINGS]) {
    const model_warning all[MAX_MODEL_WARNINGS] = {engine_warning(self),
                                                   machine_warning(self, machine)};
    size_t count = 0;
    for (size_t i = 0; i < MAX_MODEL_WARNINGS; i++)
        if (all[i].text[0]) warnings[count++] = all[i];
    return count;
}
