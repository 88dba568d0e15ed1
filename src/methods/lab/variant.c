#include "methods/lab/variant.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine/machine/coefficients.h"
#include "engine/machine/dram_presets.h"

static bool assign(takt_machine *machine, const machine_key *key, const char *value,
                   const char *folder, takt_error *error) {
    if (key->type == KEY_TABLE || key->type == KEY_POLICY || key_is_dram_preset(key) ||
        key_names_coefficients(key))
        return machine_assign(machine, key->name, value, NULL, folder, error);
    return key_parse(key, machine, value, error) || fail_at(error, "%s", key->name);
}

static bool differs(const variant *self, const machine_key *key, char value[TAKT_VALUE_SIZE]) {
    char before[TAKT_VALUE_SIZE];
    key_format(key, self->base, before);
    key_format(key, self->machine, value);
    return strcmp(before, value) != 0;
}

bool variant_reset(variant *self, takt_error *error) {
    for (size_t i = 0; i < machine_key_count; i++) {
        char value[TAKT_VALUE_SIZE];
        if (!self->is_set[i]) continue;
        self->is_set[i] = false;
        key_format(&machine_keys[i], self->base, value);
        if (!assign(self->machine, &machine_keys[i], value, NULL, error)) return false;
    }
    return true;
}

bool variant_open(variant *self, const takt_machine *base, takt_error *error) {
    *self = (variant){base, machine_create(error), {0}};
    memset(self->is_set, base != NULL, sizeof self->is_set);
    return self->machine && variant_reset(self, error);
}

void variant_close(variant *self) {
    takt_machine_free(self->machine);
    self->machine = NULL;
}

bool variant_set(variant *self, const machine_key *key, const char *value, const char *folder,
                 takt_error *error) {
    self->is_set[key_slot(key)] = true;
    if (own_keys_holder(key)) self->is_set[key_slot(own_keys_holder(key))] = true;
    for (size_t i = 0; key_is_dram_preset(key) && i < machine_key_count; i++)
        self->is_set[i] |= key_follows_dram_preset(&machine_keys[i]);
    return assign(self->machine, key, value, folder, error);
}

bool variant_apply(variant *self, setting_list settings, takt_error *error) {
    for (size_t i = 0; i < settings.count; i++) {
        const machine_key *key = key_find(settings.items[i].name, error);
        if (!key || !variant_set(self, key, settings.items[i].value, NULL, error)) return false;
    }
    return true;
}

/* A new policy drops the base's own keys, so they are a change even if they read the same. */
static bool follows_new_policy(const variant *self, const machine_key *key) {
    policy_place place = policy_place_of(key);
    return place < POLICY_PLACES && differs(self, policy_key_at(place), (char[TAKT_VALUE_SIZE]){0});
}

bool variant_changes(const variant *self, arena *memory, setting_list *changes, takt_error *error) {
    target_setting found[MAX_KEYS];
    size_t count = 0;
    for (size_t i = 0; i < machine_key_count; i++) {
        char value[TAKT_VALUE_SIZE];
        if (self->is_set[i] && (differs(self, &machine_keys[i], value) ||
                                (*value && follows_new_policy(self, &machine_keys[i]))))
            found[count++] = (target_setting){machine_keys[i].name, arena_string(memory, value)};
    }
    *changes =
        (setting_list){count ? arena_copy(memory, found, count * sizeof *found) : NULL, count};
    return !memory->failed || fail_memory(error);
}

bool key_is_number(const machine_key *key) {
    return key->type == KEY_COUNT || key->type == KEY_SIZE || key->type == KEY_REAL;
}

double key_as_number(const machine_key *key, const takt_machine *machine) {
    const void *field = (const char *)machine + key->offset;
    return key->type == KEY_REAL ? *(const double *)field : key_load(key, machine);
}

bool variant_set_number(variant *self, const machine_key *key, double value, takt_error *error) {
    char digits[32];
    snprintf(digits, sizeof digits, "%.15g", key->type == KEY_REAL ? value : round(value));
    return variant_set(self, key, digits, NULL, error);
}

char *settings_text(setting_list settings, arena *memory) {
    size_t size = 1;
    for (size_t i = 0; i < settings.count; i++)
        size += strlen(settings.items[i].name) + strlen(settings.items[i].value) + strlen(" =");
    char *all = arena_alloc(memory, size), *end = all;
    for (size_t i = 0; all && i < settings.count; i++)
        end +=
            sprintf(end, "%s%s=%s", i ? " " : "", settings.items[i].name, settings.items[i].value);
    return all;
}
