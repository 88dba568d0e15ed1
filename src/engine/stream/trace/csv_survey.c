#include "engine/stream/trace/csv_survey.h"

#include <stdlib.h>
#include <string.h>

#include "base/number.h"

enum { MOST_COLUMNS = 64, ADDRESS_BITS = 47, ENOUGH_ADDRESSES = 24 };

typedef struct {
    bool has_prefix, has_letter, is_too_large_for_hex;
    unsigned unround; /* changes of address to one that ends in no 0 */
    uint64_t last;
} address_evidence;

static void weigh(address_evidence *self, const char *field) {
    if (!*field) return;
    uint64_t as_hex = strtoull(field, NULL, 16);
    self->has_prefix |= strpbrk(field, "xX") != NULL;
    self->has_letter |= field[strspn(field, "0123456789")] != '\0';
    self->is_too_large_for_hex |= as_hex >> ADDRESS_BITS != 0;
    self->unround += as_hex != self->last && as_hex % 16 != 0 && as_hex % 16 != 8;
    self->last = as_hex;
}

static unsigned length_of(const char *bytes) {
    unsigned digits = 0;
    for (const char *at = strncasecmp(bytes, "0x", 2) == 0 ? bytes + 2 : bytes; *at; at++)
        digits += *at != ' ';
    return digits / 2;
}

static bool is_named_as_timing(const char *name) {
    static const char *const parts[] = {"lat",    "cycle",  "tick", "fetch",
                                        "retire", "commit", "delay"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (strcasestr(name, parts[i])) return true;
    return false;
}

/* A timed trace has at least two columns of numbers. */
static const char *find_timing_column(const csv_reader *table, const char *const *names,
                                      uint64_t is_read) {
    const char *first = NULL;
    for (size_t i = 0; i < MOST_COLUMNS; i++) {
        double number;
        takt_error is_text;
        if ((is_read >> i & 1) || !*names[i] || !parse_real(csv_field(table, i), &number, &is_text))
            continue;
        if (is_named_as_timing(names[i])) return names[i];
        if (first) return first;
        first = names[i];
    }
    return NULL;
}

/* Addresses are in hex unless the rows show otherwise. For the PCs, the instructions' lengths do.
 */
csv_survey csv_survey_rows(csv_reader *table, const size_t columns[COLUMN_COUNT],
                           uint64_t is_read) {
    csv_survey found = {0};
    const char *names[MOST_COLUMNS];
    for (size_t i = 0; i < MOST_COLUMNS; i++) names[i] = csv_field(table, i);
    address_evidence code = {0}, data = {0};
    uint64_t next_as_hex = 0, next_as_decimal = 0;
    long more_as_decimal = 0;
    takt_error told_by_the_reader;
    for (bool is_first = true; csv_next(table, &told_by_the_reader); is_first = false) {
        if (is_first) found.timing_column = find_timing_column(table, names, is_read);
        const char *pc = csv_field(table, columns[COLUMN_PC]);
        uint64_t as_hex = strtoull(pc, NULL, 16), as_decimal = strtoull(pc, NULL, 10);
        unsigned length = length_of(csv_field(table, columns[COLUMN_BYTES]));
        more_as_decimal += (as_decimal == next_as_decimal) - (as_hex == next_as_hex);
        next_as_hex = as_hex + length;
        next_as_decimal = as_decimal + length;
        weigh(&code, pc);
        weigh(&data, csv_field(table, columns[COLUMN_LOAD]));
        weigh(&data, csv_field(table, columns[COLUMN_STORE]));
    }
    bool data_seems_decimal =
        !data.has_letter && (data.is_too_large_for_hex || data.unround >= ENOUGH_ADDRESSES);
    found.has_decimal_pcs =
        !code.has_letter &&
        (more_as_decimal > 0 ||
         (more_as_decimal == 0 && (code.is_too_large_for_hex || data_seems_decimal)));
    found.has_decimal_data =
        data_seems_decimal ||
        (!data.has_letter && (found.has_decimal_pcs || (code.has_prefix && data.unround > 0)));
    return found;
}
