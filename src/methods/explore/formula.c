#include "methods/explore/formula.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "methods/lab/variant.h"

static const char operators[] = "+-*/";

bool is_formula(const char *value) {
    for (const char *dot = value; (dot = strchr(dot, '.')); dot++)
        if (isalpha((unsigned char)dot[1])) return true;
    return false;
}

static bool read_operand(const char **at, const takt_machine *machine, double *value,
                         bool reads[MAX_KEYS], takt_error *error) {
    char buffer[TAKT_VALUE_SIZE];
    size_t length = strcspn(*at, operators);
    snprintf(buffer, sizeof buffer, "%.*s", (int)length, *at);
    *at += length;
    const char *word = trim(buffer);
    uint64_t size;
    if (!isalpha((unsigned char)*word)) {
        if (parse_real(word, value, error)) return true;
        if (!parse_size(word, &size, error))
            return fail(error, "\"%s\" is neither a key nor a number", word);
        *value = (double)size;
        return true;
    }
    const machine_key *key = key_find(word, error);
    if (!key) return false;
    if (!key_is_number(key)) return fail(error, "%s is not a number", key->name);
    reads[key - machine_keys] = true;
    *value = key_as_number(key, machine);
    return true;
}

bool formula_evaluate(const char *formula, const takt_machine *machine, double *value,
                      bool reads[MAX_KEYS], takt_error *error) {
    double sum = 0, product = 0, operand;
    char operation = '+';
    for (const char *at = formula; operation; operation = *at++) {
        if (!read_operand(&at, machine, &operand, reads, error)) return false;
        if (operation == '+' || operation == '-') {
            sum += product;
            product = operation == '-' ? -operand : operand;
        } else {
            product = operation == '*' ? product * operand : product / operand;
        }
    }
    *value = sum + product;
    return isfinite(*value) || fail(error, "%s divides by zero", formula);
}
