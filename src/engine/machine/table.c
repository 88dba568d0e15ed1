#include "engine/machine/table.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "base/number.h"
#include "base/text.h"
#include "engine/machine/shipped.h"

enum { MAX_FILE_SIZE = 16 << 20, MAX_LATENCY = 10000 };

struct instruction_table {
    port_set ports;
    arena memory;
    map forms;
    const form_timing *classes[CLASS_COUNT];
    const instruction_table *base;
    const form_timing *overrides;
    size_t override_count;
};

static bool parse_bounded(const char *what, const char *string, unsigned high, unsigned *value,
                          takt_error *error) {
    uint64_t number;
    if (!parse_count(string, &number, error)) return fail_at(error, "%s", what);
    if (number > high) return fail(error, "%s: %s is over %u, the limit", what, string, high);
    *value = (unsigned)number;
    return true;
}

static bool parse_byte(const char *what, const char *string, uint8_t *value, takt_error *error) {
    unsigned number;
    if (!parse_bounded(what, string, MAX_FORM_SLOTS, &number, error)) return false;
    *value = (uint8_t)number;
    return true;
}

/* The next word of `*rest`, or NULL. */
static char *next_word(char **rest) {
    return *rest ? strtok_r(*rest, " \t", rest) : NULL;
}

static bool parse_uops(char *column, port_set ports[MAX_FORM_SLOTS], uint8_t *count,
                       takt_error *error) {
    if (strcmp(column, "-") == 0) return true;
    for (char *word; (word = next_word(&column));) {
        uint8_t copies = 1;
        port_set set;
        if (strchr(word, '*') && !parse_byte("uops", strsep(&word, "*"), &copies, error))
            return false;
        if (!ports_parse(word, &set, error)) return false;
        if (*count + copies > MAX_FORM_SLOTS)
            return fail(error, "over %d uops, the limit", MAX_FORM_SLOTS);
        while (copies--) ports[(*count)++] = set;
    }
    return true;
}

static bool parse_option(char *value, form_timing *timing, takt_error *error) {
    const char *name = strsep(&value, "=");
    if (value && same_name(name, "busy")) return parse_byte(name, value, &timing->busy, error);
    if (value && same_name(name, "extra"))
        return parse_byte(name, value, &timing->extra_slots, error);
    if (value && same_name(name, "late") && strchr(value, ':'))
        return parse_byte(name, strsep(&value, ":"), &timing->late_input, error) &&
               parse_byte(name, value, &timing->late_cycles, error);
    if (value && same_name(name, "result") && strchr(value, ':'))
        return parse_byte(name, strsep(&value, ":"), &timing->late_result, error) &&
               parse_byte(name, value, &timing->result_cycles, error);
    bool *flag = same_name(name, "unfused")         ? &timing->unfused
                 : same_name(name, "complex")       ? &timing->complex
                 : same_name(name, "merges")        ? &timing->merges
                 : same_name(name, "idiom")         ? &timing->idiom
                 : same_name(name, "double_pumped") ? &timing->double_pumped
                                                    : NULL;
    if (flag && !value) return *flag = true;
    return fail(
        error,
        "%s is not one of busy=N, extra=N, late=INPUT:N, result=RESULT:N, unfused, complex, "
        "merges, idiom, double_pumped",
        name);
}

/* Respells a form as the decoder does: in lower case, with one space after the mnemonic and after
 * each comma. */
static const char *spell_form(arena *memory, const char *written) {
    char *form = arena_alloc(memory, 2 * strlen(written) + 1), *to = form;
    for (const char *from = written; form && *from; from++) {
        if (isspace((unsigned char)*from)) {
            if (to[-1] != ' ' && from[strspn(from, " \t")] != ',') *to++ = ' ';
            continue;
        }
        *to++ = (char)tolower((unsigned char)*from);
        if (*from == ',') *to++ = ' ';
    }
    return form;
}

static bool add_class(instruction_table *table, const form_timing *timing, takt_error *error) {
    const char *name = timing->form + strlen("class ");
    if (timing->uop_count == 0) return fail(error, "class %s needs its ports", name);
    for (op_class class = 0; class < CLASS_COUNT; class ++) {
        if (!same_name(name, op_class_name(class))) continue;
        table->classes[class] = timing;
        return true;
    }
    return fail(error, "%s is not a class; `takt machine keys` has a section for each", name);
}

static bool parse_line(instruction_table *table, char *line, unsigned number, takt_error *error) {
    char *form = strsep(&line, "|"), *uops = strsep(&line, "|"), *latency = strsep(&line, "|");
    if (!latency || !*trim(form)) return fail(error, "expected: form | uops | latency | options");
    form_timing parsed = {
        .form = spell_form(&table->memory, trim(form)), .busy = 1, .line = number};
    port_set ports[MAX_FORM_SLOTS] = {0};
    unsigned cycles;
    if (!parse_uops(trim(uops), ports, &parsed.uop_count, error) ||
        !parse_bounded("latency", trim(latency), MAX_LATENCY, &cycles, error))
        return false;
    for (char *word; (word = next_word(&line));)
        if (!parse_option(word, &parsed, error)) return false;
    if (parsed.uop_count + parsed.extra_slots > MAX_FORM_SLOTS)
        return fail(error, "over %d uops, the limit", MAX_FORM_SLOTS);
    parsed.latency = (uint16_t)cycles;
    for (unsigned i = 0; i < parsed.uop_count; i++) table->ports |= ports[i];
    parsed.ports = arena_copy(&table->memory, ports, parsed.uop_count * sizeof *ports);
    form_timing *timing = arena_copy(&table->memory, &parsed, sizeof parsed);
    if (table->memory.failed) return fail_memory(error);
    if (map_find_named(&table->forms, timing->form))
        return fail(error, "%s has a line already", timing->form);
    if (!map_add_named(&table->forms, timing)) return fail_memory(error);
    return strncmp(timing->form, "class ", strlen("class ")) != 0 ||
           add_class(table, timing, error);
}

static bool parse_header(char *line, takt_error *error) {
    const char *title = next_word(&line), *version = next_word(&line);
    uint64_t format;
    if (!version || !same_name(title, "takt-instructions") || !parse_count(version, &format, error))
        return fail(error, "an instruction table starts with \"takt-instructions %d\"",
                    TABLE_FORMAT);
    if (format >= 1 && format <= TABLE_FORMAT) return true;
    return fail(error, "this takt reads tables of format %d, not %s", TABLE_FORMAT, version);
}

static bool parse_table(instruction_table *table, text *source, const char *name,
                        takt_error *error) {
    bool has_header = false;
    for (char *line; (line = text_line(source));) {
        if (!*(line = strip_comment(line, "#"))) continue;
        if (!(has_header ? parse_line(table, line, source->line, error)
                         : parse_header(line, error)))
            return fail_at(error, "%s:%u", name, source->line);
        has_header = true;
    }
    return has_header || fail(error, "%s is empty", name);
}

static const char *builtin_text(const char *name) {
    return shipped_text("instructions/", name, ".txt");
}

bool table_is_builtin(const char *name) {
    return builtin_text(name) != NULL;
}

bool table_open_text(const char *name, text *source, takt_error *error) {
    const char *builtin = builtin_text(name);
    return builtin ? text_from_bytes(source, name, builtin, strlen(builtin), error)
                   : text_open(source, name, MAX_FILE_SIZE, error);
}

instruction_table *table_load(const char *name, takt_error *error) {
    text source;
    return table_open_text(name, &source, error) ? table_read(&source, name, error) : NULL;
}

instruction_table *table_read(text *source, const char *name, takt_error *error) {
    instruction_table *table = calloc(1, sizeof *table);
    bool ok = table ? parse_table(table, source, name, error) : fail_memory(error);
    text_close(source);
    if (ok) return table;
    table_free(table);
    return NULL;
}

void table_free(instruction_table *table) {
    if (!table) return;
    map_free(&table->forms);
    arena_free(&table->memory);
    free(table);
}

instruction_table *table_create_over(const instruction_table *base) {
    instruction_table *table = calloc(1, sizeof *table);
    if (!table || !base) return table;
    table->base = base;
    table->ports = base->ports;
    memcpy(table->classes, base->classes, sizeof table->classes);
    return table;
}

void table_override(instruction_table *table, const form_timing *lines, size_t count) {
    table->overrides = lines;
    table->override_count = count;
}

const form_timing *table_form(const instruction_table *table, const char *form) {
    if (!table) return NULL;
    for (size_t i = 0; i < table->override_count; i++)
        if (strcmp(table->overrides[i].form, form) == 0) return &table->overrides[i];
    return table->base ? table_form(table->base, form) : map_find_named(&table->forms, form);
}

const form_timing *table_class(const instruction_table *table, op_class class) {
    return table ? table->classes[class] : NULL;
}

port_set table_ports(const instruction_table *table) {
    return table ? table->ports : 0;
}
