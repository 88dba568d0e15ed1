#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/ini.h"
#include "base/number.h"
#include "base/suggest.h"
#include "methods/explore/factors.h"

enum { MAX_FILE_SIZE = 1 << 20, MAX_NAME_LENGTH = 40, MAX_VALUES = 4096 };

const char *const level_names[LEVEL_COUNT] = {"low", "high"};

unsigned factors_find(const factor *factors, unsigned count, const char *name) {
    unsigned at = 0;
    while (at < count && strcmp(factors[at].name, name) != 0) at++;
    for (unsigned i = 0; at == count && i < count; i++)
        if (same_name(factors[i].name, name)) return i;
    return at;
}

static bool enter_section(factor_set *self, const ini_entry *entry, takt_error *error) {
    const char *name = entry->section;
    if (self->count > 0 && strcmp(name, self->items[self->count - 1].name) == 0) return true;
    unsigned earlier = factors_find(self->items, self->count, name);
    if (earlier < self->count && strcmp(self->items[earlier].name, name) == 0)
        return fail(error, "the factor %s is already at %s", name, self->items[earlier].place);
    if (self->count == MAX_FACTORS) return fail(error, "over %d factors, the limit", MAX_FACTORS);
    bool is_plain = strlen(name) <= MAX_NAME_LENGTH && !strpbrk(name, "{}=,* \x7f");
    for (const char *at = name; *at; at++) is_plain &= (unsigned char)*at > ' ';
    if (!is_plain)
        return fail(error,
                    "a factor's name has at most %d characters, and no space or any of {}=,*",
                    MAX_NAME_LENGTH);
    self->heading = NULL;
    self->items[self->count++] = (factor){.name = arena_string(&self->memory, name),
                                          .place = arena_string(&self->memory, entry->place)};
    return !self->memory.failed || fail_memory(error);
}

static bool parse_level(const char *word, factor_level *level) {
    for (*level = 0; word && *level < LEVEL_COUNT; ++*level)
        if (same_name(word, level_names[*level])) return true;
    return false;
}

/* "low", or "low when width high". */
static bool parse_heading(factor_set *self, const char *heading, level_value *value,
                          takt_error *error) {
    enum { LEVEL, WHEN, OTHER, OTHER_LEVEL, EXTRA, WORDS };
    char *copy = arena_string(&self->memory, heading), *words[WORDS], *rest = NULL;
    if (!copy) return fail_memory(error);
    for (size_t i = 0; i < WORDS; i++) words[i] = strtok_r(i ? NULL : copy, " \t", &rest);
    value->condition = words[OTHER];
    if (parse_level(words[LEVEL], &value->level) &&
        (!words[WHEN] || (same_name(words[WHEN], "when") && !words[EXTRA] &&
                          parse_level(words[OTHER_LEVEL], &value->other_level))))
        return true;
    return fail(error,
                "a factor has low, high, cost and the likes of \"low when width high\", not %s",
                heading);
}

static bool is_same_case(const level_value *a, const level_value *b) {
    if (a->level != b->level || !a->condition != !b->condition) return false;
    return !a->condition ||
           (a->other_level == b->other_level && same_name(a->condition, b->condition));
}

static bool add_value(factor_set *self, level_value value, const char *string, takt_error *error) {
    if (self->values.count == MAX_VALUES)
        return fail(error, "over %d values, the limit", MAX_VALUES);
    for (size_t i = 0; i < self->values.count; i++) {
        const level_value *earlier = &self->values.items[i];
        if (earlier->key != value.key) continue;
        if (earlier->factor != value.factor && value.key)
            return fail(error, "%s belongs to the factor %s, at %s; a key can be in only one",
                        value.key->name, self->items[earlier->factor].name, earlier->place);
        if (earlier->factor == value.factor && is_same_case(earlier, &value))
            return fail(error, "the %s level of %s is already at %s", level_names[value.level],
                        value.key ? value.key->name : self->items[value.factor].name,
                        earlier->place);
    }
    value.value = arena_string(&self->memory, string);
    return (value.value && array_push(&self->values, value)) || fail_memory(error);
}

/* Where the name before the '=' at `equals` starts. */
static char *name_before(const char *start, char *equals) {
    while (equals > start && isspace((unsigned char)equals[-1])) equals--;
    while (equals > start && !strchr(" \t,;", equals[-1])) equals--;
    return equals;
}

/* A value may hold commas and spaces itself, so it ends where the next KEY= begins. */
static bool add_assignments(factor_set *self, level_value value, char *list, takt_error *error) {
    while (*(list += strspn(list, " \t,;"))) {
        char *equals = strchr(list, '=');
        if (!equals || name_before(list, equals) != list)
            return fail(
                error, "\"%s\" is not a list of KEY=VALUE, such as core.rob=128, core.iq=64", list);
        char *next = strchr(equals + 1, '=');
        next = next ? name_before(equals + 1, next) : strchr(equals, '\0');
        char *end = next;
        while (end > equals + 1 && strchr(" \t,;", end[-1])) end--;
        if (end == equals + 1 || (end == next && *next))
            return fail(error, "%.*s has no value", (int)(equals - list), list);
        *equals = *end = '\0';
        if (!(value.key = key_find_or_add(&self->own_keys, trim(list), error)) ||
            !add_value(self, value, trim(equals + 1), error))
            return false;
        list = next;
    }
    return true;
}

static bool add_level(factor_set *self, const ini_entry *entry, takt_error *error) {
    level_value value = {.factor = self->count - 1,
                         .place = arena_string(&self->memory, entry->place)};
    if (!parse_heading(self, entry->name, &value, error)) return false;
    self->items[value.factor].has_conditions |= value.condition != NULL;
    const char **shown = &self->items[value.factor].levels[value.level];
    *shown = arena_printf(&self->memory, "%s%s%s%s%s", *shown ? *shown : "", *shown ? "; " : "",
                          value.condition ? entry->name + strlen(level_names[value.level]) + 1 : "",
                          value.condition ? ": " : "", entry->value);
    char *list = arena_string(&self->memory, entry->value);
    if (self->memory.failed) return fail_memory(error);
    if (!self->scratch.base) return add_value(self, value, list, error);
    /* A factor that is named for a key takes plain values. */
    if (strchr(entry->section, '.') && !strchr(list, '='))
        return (value.key = key_find_or_add(&self->own_keys, entry->section, error)) &&
               add_value(self, value, list, error);
    return add_assignments(self, value, list, error);
}

/* A line of KEY=VALUE continues the list on the line above. */
static bool continue_level(factor_set *self, const ini_entry *entry, takt_error *error) {
    ini_entry joined = *entry;
    joined.name = self->heading;
    joined.value = arena_printf(&self->memory, "%s=%s", entry->name, entry->value);
    return joined.value ? add_level(self, &joined, error) : fail_memory(error);
}

static bool take_entry(void *context, const ini_entry *entry, takt_error *error) {
    factor_set *self = context;
    uint64_t format = 0;
    if (!entry->section[0] && !same_name(entry->name, "format"))
        return fail(error, "%s comes before any factor; start one with [NAME]", entry->name);
    if (!entry->section[0])
        return (parse_count(entry->value, &format, error) && format == FACTORS_FORMAT) ||
               fail(error, "this takt reads factors files of format %d, not %s", FACTORS_FORMAT,
                    entry->value);
    if (!enter_section(self, entry, error)) return false;
    if (self->scratch.base && self->heading && strchr(entry->name, '.') &&
        !strchr(entry->name, ' '))
        return continue_level(self, entry, error);
    self->heading = NULL;
    if (same_name(entry->name, "cost"))
        return parse_real(entry->value, &self->items[self->count - 1].cost, error);
    self->heading = arena_string(&self->memory, entry->name);
    return add_level(self, entry, error);
}

static bool resolve_condition(factor_set *self, level_value *value, takt_error *error) {
    value->other = factors_find(self->items, self->count, value->condition);
    if (value->other == value->factor)
        return fail(error, "%s: a factor cannot depend on itself", value->place);
    if (value->other < self->count) return true;
    suggestion nearest = suggestion_for(value->condition);
    for (unsigned i = 0; i < self->count; i++) suggestion_consider(&nearest, self->items[i].name);
    return fail(error, "%s: %s is not a factor%s", value->place, value->condition, nearest.hint);
}

static bool check_whole(factor_set *self, const char *path, const char *template,
                        takt_error *error) {
    if (self->count == 0)
        return fail(error, "%s has no factor; each is a [NAME] with a low and a high", path);
    for (const factor *each = self->items; each < self->items + self->count; each++) {
        for (factor_level level = 0; level < LEVEL_COUNT; level++)
            if (!each->levels[level])
                return fail(error, "%s: the factor %s has no %s level", each->place, each->name,
                            level_names[level]);
        if (template && !template_uses(template, each->name))
            return fail_usage(error, "the command has no {%s}, for the factor at %s", each->name,
                              each->place);
    }
    for (size_t i = 0; i < self->values.count; i++)
        if (self->values.items[i].condition &&
            !resolve_condition(self, &self->values.items[i], error))
            return false;
    return true;
}

bool factors_read(factor_set *self, const char *path, const takt_machine *machine,
                  const char *template, takt_error *error) {
    *self = (factor_set){0};
    const char *last_slash = strrchr(path, '/');
    self->folder =
        arena_printf(&self->memory, "%.*s", last_slash ? (int)(last_slash + 1 - path) : 0, path);
    text source;
    if ((machine && !variant_open(&self->scratch, machine, error)) ||
        !text_open(&source, path, MAX_FILE_SIZE, error))
        return false;
    bool ok = ini_read(&source, path, take_entry, self, error);
    text_close(&source);
    return ok && check_whole(self, path, template, error) && factors_check(self, path, error);
}

void factors_free(factor_set *self) {
    free(self->values.items);
    variant_close(&self->scratch);
    arena_free(&self->memory);
}
