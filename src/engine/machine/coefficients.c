#include "engine/machine/coefficients.h"

#include <math.h>
#include <string.h>

#include "base/ini.h"
#include "base/number.h"
#include "base/suggest.h"
#include "engine/machine/shipped.h"

enum { MAX_FILE_SIZE = 1 << 20, LARGEST_POWER = 8 };

static const char *const variable_names[FORMULA_VARIABLES] = {"size", "ports", "node"};
static const char *const cost_names[COST_KINDS] = {"energy", "area", "leakage"};

static bool parse_factor(char *power, cost_term *term, takt_error *error) {
    const char *name = trim(strsep(&power, "^"));
    double number = 1;
    for (formula_variable each = 0; each < FORMULA_VARIABLES; each++) {
        if (!same_name(name, variable_names[each])) continue;
        if (power && !parse_real(trim(power), &number, error)) return false;
        term->powers[each] += number;
        return fabs(term->powers[each]) <= LARGEST_POWER ||
               fail(error, "a power is at most %d", LARGEST_POWER);
    }
    bool is_number = !power && parse_real(name, &number, error) && number >= 0;
    term->factor *= number;
    return (is_number && term->factor < 1e15) ||
           fail(error,
                "\"%s\" is neither a number from 0 up, nor size, ports or node; write as in "
                "0.5 + 2 * size^0.6 * ports",
                name);
}

static bool parse_formula(const char *written, cost_term terms[MOST_TERMS], takt_error *error) {
    char copy[TAKT_VALUE_SIZE], *rest = copy;
    if (snprintf(copy, sizeof copy, "%s", written) >= (int)sizeof copy)
        return fail(error, "the formula is over %d bytes long", TAKT_VALUE_SIZE - 1);
    memset(terms, 0, MOST_TERMS * sizeof *terms);
    for (size_t count = 0; rest; count++) {
        if (count == MOST_TERMS) return fail(error, "a formula has at most %d terms", MOST_TERMS);
        terms[count].factor = 1;
        for (char *factors = strsep(&rest, "+"); factors;)
            if (!parse_factor(strsep(&factors, "*"), &terms[count], error)) return false;
    }
    return true;
}

static size_t section_named(const coefficients *self, const char *name) {
    size_t index = 0;
    while (index < self->count && !same_name(name, self->sections[index].name)) index++;
    return index;
}

typedef struct {
    coefficients *table;
    bool adds_sections;
} coefficient_reader;

static bool take_entry(void *context, const ini_entry *entry, takt_error *error) {
    const coefficient_reader *self = context;
    coefficients *table = self->table;
    uint64_t format = 0;
    if (!entry->section[0] && same_name(entry->name, "format"))
        return (parse_count(entry->value, &format, error) && format == COEFFICIENTS_FORMAT) ||
               fail(error, "this takt reads coefficients of format %d, not %s", COEFFICIENTS_FORMAT,
                    entry->value);
    size_t index = section_named(table, entry->section);
    if (index == table->count && (!self->adds_sections || index == MOST_SECTIONS)) {
        suggestion nearest = suggestion_for(entry->section);
        for (size_t i = 0; i < table->count; i++)
            suggestion_consider(&nearest, table->sections[i].name);
        return fail(error, "[%s] is not a part%s", entry->section, nearest.hint);
    }
    if (index == table->count)
        snprintf(table->sections[table->count++].name, SECTION_NAME_SIZE, "%s", entry->section);
    for (cost_kind kind = 0; kind < COST_KINDS; kind++)
        if (same_name(entry->name, cost_names[kind]))
            return parse_formula(entry->value, table->sections[index].formulas[kind], error);
    return fail(error, "a part has energy, area and leakage, not %s", entry->name);
}

static bool read_and_close(text *source, const char *name, coefficient_reader reader,
                           takt_error *error) {
    bool ok = ini_read(source, name, take_entry, &reader, error);
    text_close(source);
    return ok;
}

bool coefficients_read(coefficients *self, const char *path, takt_error *error) {
    const char *shipped = shipped_text("energy/", BUILT_IN_COEFFICIENTS, ".txt");
    text source;
    memset(self, 0, sizeof *self);
    return text_from_bytes(&source, BUILT_IN_COEFFICIENTS, shipped, strlen(shipped), error) &&
           read_and_close(&source, BUILT_IN_COEFFICIENTS, (coefficient_reader){self, true},
                          error) &&
           (!path || (text_open(&source, path, MAX_FILE_SIZE, error) &&
                      read_and_close(&source, path, (coefficient_reader){self, false}, error)));
}

double coefficients_cost(const coefficients *self, const char *section, cost_kind kind,
                         const double variables[FORMULA_VARIABLES]) {
    size_t index = section_named(self, section);
    double sum = 0;
    for (size_t i = 0; index < self->count && i < MOST_TERMS; i++) {
        const cost_term *term = &self->sections[index].formulas[kind][i];
        double product = term->factor;
        for (formula_variable each = 0; each < FORMULA_VARIABLES; each++)
            product *= pow(variables[each], term->powers[each]);
        sum += product;
    }
    return sum;
}
