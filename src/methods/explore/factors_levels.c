/* Turns a point, which is a level for each factor, into the settings of its run. */
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "base/text.h"
#include "methods/explore/factors.h"
#include "methods/explore/formula.h"

/* So many configurations are validated before any run. If a machine is invalid only at one
 * combination of five factors, they miss it about once in ten million. Each run's machine is
 * validated again anyway. */
enum { TRIED_POINTS = 512 };

/* Picks the values that apply at a point. `chosen` is indexed by machine key, or by factor for a
 * command. A value with a condition overrides one without. */
static void choose_values(const factor_set *self, point at, const level_value *chosen[MAX_KEYS]) {
    for (size_t i = 0; i < self->values.count; i++) {
        const level_value *value = &self->values.items[i];
        if (level_at(at, value->factor) != value->level ||
            (value->condition && level_at(at, value->other) != value->other_level))
            continue;
        size_t slot = value->key ? key_slot(value->key) : value->factor;
        if (!chosen[slot] || value->condition) chosen[slot] = value;
    }
}

/* Evaluates a formula and sets its key, unless it reads another key whose formula is still pending.
 * A formula that reads its own key gets the base machine's value. */
static bool try_formula(factor_set *self, const level_value *pending[MAX_KEYS], size_t slot,
                        takt_error *error) {
    const level_value *value = pending[slot];
    bool reads[MAX_KEYS] = {0};
    double number;
    bool ok = formula_evaluate(value->value, self->scratch.machine, &number, reads, error);
    for (size_t i = 0; i < factors_key_count(self); i++)
        if (reads[i] && pending[i] && i != slot) return true;
    pending[slot] = NULL;
    return (ok && variant_set_number(&self->scratch, value->key, number, error)) ||
           fail_at(error, "%s", value->place);
}

static bool set_formulas(factor_set *self, const level_value *pending[MAX_KEYS],
                         takt_error *error) {
    for (;;) {
        const level_value *waiting = NULL;
        bool has_moved = false;
        for (size_t i = 0; i < factors_key_count(self); i++) {
            if (!pending[i]) continue;
            if (!try_formula(self, pending, i, error)) return false;
            has_moved |= !pending[i];
            if (pending[i]) waiting = pending[i];
        }
        if (!waiting) return true;
        if (!has_moved)
            return fail(error, "%s: %s depends on keys that depend on each other", waiting->place,
                        waiting->key->name);
    }
}

static bool build_machine(factor_set *self, point at, takt_error *error) {
    const level_value *chosen[MAX_KEYS] = {0};
    choose_values(self, at, chosen);
    if (!variant_reset(&self->scratch, error)) return false;
    for (size_t i = 0; i < factors_key_count(self); i++) {
        const level_value *value = chosen[i];
        if (!value || (key_is_number(value->key) && is_formula(value->value))) continue;
        if (!variant_set(&self->scratch, value->key, value->value, self->folder, error))
            return fail_at(error, "%s", value->place);
        chosen[i] = NULL;
    }
    return set_formulas(self, chosen, error) && takt_machine_check(self->scratch.machine, error);
}

bool factors_settings(factor_set *self, point at, arena *memory, setting_list *settings,
                      takt_error *error) {
    if (self->scratch.base)
        return build_machine(self, at, error) &&
               variant_changes(&self->scratch, memory, settings, error);
    const level_value *chosen[MAX_KEYS] = {0};
    choose_values(self, at, chosen);
    target_setting *items = arena_array(memory, target_setting, self->count);
    if (!items) return fail_memory(error);
    for (unsigned i = 0; i < self->count; i++) {
        if (!chosen[i])
            return fail(error, "%s: the factor %s has no %s level for this case",
                        self->items[i].place, self->items[i].name, level_names[level_at(at, i)]);
        items[i] = (target_setting){self->items[i].name, chosen[i]->value};
    }
    *settings = (setting_list){items, self->count};
    return true;
}

bool factors_leave_machine(factor_set *self, unsigned index, point at) {
    takt_error ignored;
    if (!self->scratch.base || !build_machine(self, at, &ignored)) return false;
    for (size_t i = 0; i < self->values.count; i++) {
        const level_value *value = &self->values.items[i];
        char before[TAKT_VALUE_SIZE], after[TAKT_VALUE_SIZE];
        if (value->factor != index) continue;
        key_format(value->key, self->scratch.base, before);
        key_format(value->key, self->scratch.machine, after);
        if (strcmp(before, after) != 0) return false;
    }
    return true;
}

static bool is_possible(factor_set *self, point at, takt_error *error) {
    arena memory = {0};
    setting_list settings;
    bool ok = factors_settings(self, at, &memory, &settings, error);
    arena_free(&memory);
    return ok;
}

/* Adds to the error the factors that cause it: those for which the other level would remove or
 * change it. */
static bool blame_levels(factor_set *self, point at, const char *path, takt_error *error) {
    char levels[512] = "";
    for (unsigned i = 0; i < self->count; i++) {
        takt_error other;
        if (is_possible(self, at ^ factor_bit(i), &other) ||
            strcmp(other.message, error->message) != 0)
            append(levels, sizeof levels, "%s%s %s", levels[0] ? " and " : "", self->items[i].name,
                   level_names[level_at(at, i)]);
    }
    if (levels[0]) append(error->message, sizeof error->message, " (with %s)", levels);
    return strncmp(error->message, path, strlen(path)) != 0 &&
           fail_at(error, "%s: an impossible machine", path);
}

static bool is_same_value(const char *a, const char *b) {
    char *a_end, *b_end;
    bool are_equal_numbers = strtod(a, &a_end) == strtod(b, &b_end) && a_end > a && b_end > b;
    return strcmp(a, b) == 0 || (are_equal_numbers && !*a_end && !*b_end);
}

static bool changes_settings(factor_set *self, point at, unsigned index) {
    arena memory = {0};
    setting_list a, b;
    takt_error ignored;
    bool differs = !factors_settings(self, at, &memory, &a, &ignored) ||
                   !factors_settings(self, at ^ factor_bit(index), &memory, &b, &ignored) ||
                   a.count != b.count;
    for (size_t i = 0; !differs && i < a.count; i++)
        differs = strcmp(a.items[i].name, b.items[i].name) != 0 ||
                  !is_same_value(a.items[i].value, b.items[i].value);
    arena_free(&memory);
    return differs;
}

static point tried_point(const factor_set *self, size_t number) {
    uint64_t all = all_factors(self->count);
    return all < TRIED_POINTS ? number & all : hash_mix(number) & all;
}

bool factors_check(factor_set *self, const char *path, takt_error *error) {
    size_t count = min_u64(factor_bit(self->count), TRIED_POINTS);
    for (size_t i = 0; i < count; i++)
        if (!is_possible(self, tried_point(self, i), error))
            return blame_levels(self, tried_point(self, i), path, error);
    for (unsigned index = 0; index < self->count; index++) {
        size_t tried = 0;
        while (tried < count && !changes_settings(self, tried_point(self, tried), index)) tried++;
        if (tried == count)
            return fail(error, "%s: the low and high levels of %s are equal",
                        self->items[index].place, self->items[index].name);
    }
    return true;
}
