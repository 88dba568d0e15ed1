#include "engine/machine/own_keys.h"

#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/suggest.h"
#include "base/text.h"
#include "engine/machine/plugin.h"

static size_t offset_of_holder(policy_place place) {
    return offsetof(takt_machine, own_keys) + place * sizeof(const char *);
}

/* In the table, a holder follows its policy's key. */
const machine_key *policy_key_at(policy_place place) {
    const machine_key *key = machine_keys;
    while (key[1].offset != offset_of_holder(place)) key++;
    return key;
}

policy_place policy_place_of(const machine_key *key) {
    if (key->type == KEY_POLICY && !key_is_for_ir(key)) key++;
    return min_u64((key->offset - offset_of_holder(0)) / sizeof(const char *), POLICY_PLACES);
}

const machine_key *own_keys_holder(const machine_key *key) {
    policy_place place = policy_place_of(key);
    return place < POLICY_PLACES && key->type != KEY_TEXT ? policy_key_at(place) + 1 : NULL;
}

const machine_key *key_find_or_add(own_key_list *list, const char *name, takt_error *error) {
    for (size_t i = 0; i < list->count; i++)
        if (same_name(name, list->items[i].name)) return &list->items[i].key;
    const char *dot = strchr(name, '.');
    for (policy_place place = 0; dot && strchr(dot + 1, '.') && place < POLICY_PLACES; place++) {
        const char *policy = policy_key_at(place)->name;
        size_t length = strlen(policy);
        if (strncasecmp(name, policy, length) != 0 || name[length] != '.') continue;
        if (list->count == MAX_NAMED_OWN_KEYS)
            return (void)fail(error, "over %d keys of plugins, the limit", MAX_NAMED_OWN_KEYS),
                   NULL;
        own_key *made = &list->items[list->count];
        *made = (own_key){{made->name, offset_of_holder(place), KEY_COUNT, "", 0, UINT32_MAX,
                           .flags = KEY_IS_OWN | KEY_DECIDES_HITS},
                          .number = machine_key_count + list->count++};
        snprintf(made->name, sizeof made->name, "%s%s", policy, name + length);
        return &made->key;
    }
    return key_find(name, error);
}

size_t key_slot(const machine_key *key) {
    return key->flags & KEY_IS_OWN ? ((const own_key *)key)->number : (size_t)(key - machine_keys);
}

const machine_key *key_in_slot(const own_key_list *list, size_t number) {
    return number < machine_key_count ? &machine_keys[number]
                                      : &list->items[number - machine_key_count].key;
}

/* ---- Values ---- */

typedef struct {
    const char *policy; /* the value of the key that chooses it */
    const takt_own_key *declared;
    uint32_t values[TAKT_MAX_OWN_KEYS];
    bool is_set[TAKT_MAX_OWN_KEYS];
} own_settings;

static own_settings defaults_of(const takt_machine *machine, policy_place place) {
    static const takt_own_key none = {0};
    const char *policy =
        *(const char *const *)((const char *)machine + policy_key_at(place)->offset);
    const takt_own_parts *own = plugin_own_parts(plugin_find(machine, policy), place);
    own_settings made = {policy, .declared = own && own->keys ? own->keys : &none};
    for (size_t i = 0; made.declared[i].name; i++) made.values[i] = made.declared[i].initial;
    return made;
}

static bool find_key(const own_settings *self, const char *name, size_t *index, takt_error *error) {
    suggestion nearest = suggestion_for(name);
    char names[TAKT_MAX_OWN_KEYS * (OWN_NAME_SIZE + 2)] = "";
    for (*index = 0; self->declared[*index].name; ++*index) {
        if (same_name(name, self->declared[*index].name)) return true;
        suggestion_consider(&nearest, self->declared[*index].name);
        append(names, sizeof names, "%s%s", *index ? ", " : "", self->declared[*index].name);
    }
    if (*index == 0)
        return fail(error, "%s has no keys of its own; name the plugin first, and then its keys",
                    self->policy);
    return fail(error, "%s has no key %s%s%s", basename(self->policy), name,
                *nearest.hint ? nearest.hint : "; it has ", *nearest.hint ? "" : names);
}

static bool set_key(own_settings *self, const char *name, const char *value, takt_error *error) {
    size_t index;
    uint64_t number;
    if (!find_key(self, name, &index, error) ||
        !(parse_count(value, &number, error) || parse_size(value, &number, &(takt_error){0})))
        return false;
    const takt_own_key *key = &self->declared[index];
    if (number < key->low || number > key->high)
        return fail(error, "\"%s\" is out of range; %s takes %u to %u", value, key->name, key->low,
                    key->high);
    self->values[index] = number;
    return self->is_set[index] = true;
}

static bool set_list(own_settings *self, const char *list, takt_error *error) {
    char copy[TAKT_VALUE_SIZE], *rest = copy;
    snprintf(copy, sizeof copy, "%s", list);
    for (char *value; (value = strsep(&rest, " ,"));) {
        if (!*value) continue;
        const char *name = strsep(&value, "=");
        if (!value) return fail(error, "\"%s\" is not NAME=VALUE", name);
        if (!set_key(self, name, value, error)) return false;
    }
    return true;
}

static own_settings settings_of(const takt_machine *machine, policy_place place) {
    own_settings made = defaults_of(machine, place);
    set_list(&made, machine->own_keys[place], &(takt_error){0});
    return made;
}

static bool keep(const own_settings *self, takt_machine *machine, policy_place place,
                 takt_error *error) {
    char list[TAKT_VALUE_SIZE] = "";
    for (size_t i = 0; self->declared[i].name; i++)
        if (self->is_set[i])
            append(list, sizeof list, "%s%s=%u", *list ? " " : "", self->declared[i].name,
                   self->values[i]);
    const char *kept = *list ? arena_string(&machine->strings, list) : "";
    if (kept) machine->own_keys[place] = kept;
    return kept || fail_memory(error);
}

static const char *last_word_of(const machine_key *key) {
    return strchr(strchr(key->name, '.') + 1, '.') + 1;
}

bool own_key_exists(const machine_key *key, const takt_machine *machine) {
    own_settings settings = defaults_of(machine, policy_place_of(key));
    return find_key(&settings, last_word_of(key), &(size_t){0}, &(takt_error){0});
}

uint32_t own_key_value(const machine_key *key, const takt_machine *machine) {
    own_settings settings = settings_of(machine, policy_place_of(key));
    size_t index;
    return find_key(&settings, last_word_of(key), &index, &(takt_error){0}) ? settings.values[index]
                                                                            : 0;
}

bool own_key_set(const machine_key *key, takt_machine *machine, const char *value,
                 takt_error *error) {
    own_settings settings = settings_of(machine, policy_place_of(key));
    return set_key(&settings, last_word_of(key), value, error) &&
           keep(&settings, machine, policy_place_of(key), error);
}

bool own_keys_parse(policy_place place, takt_machine *machine, const char *list,
                    takt_error *error) {
    own_settings settings = defaults_of(machine, place);
    return set_list(&settings, list, error) && keep(&settings, machine, place, error);
}

const takt_own_key *own_keys_of(const takt_machine *machine, policy_place place,
                                uint32_t values[TAKT_MAX_OWN_KEYS]) {
    own_settings settings = settings_of(machine, place);
    memcpy(values, settings.values, sizeof settings.values);
    return settings.declared;
}
