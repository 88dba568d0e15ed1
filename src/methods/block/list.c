#include "methods/block/list.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char DIGITS[] = "0123456789abcdef";

void block_list_free(block_list *list) {
    for (size_t i = 0; i < list->rows.count; i++) free(list->rows.items[i].error);
    free(list->rows.items);
    arena_free(&list->memory);
    *list = (block_list){0};
}

static block_row *add_row(block_list *list, block_row row) {
    if (list->memory.failed || !array_push(&list->rows, row)) return NULL;
    return &list->rows.items[list->rows.count - 1];
}

static const char *hex_of(arena *memory, const uint8_t *bytes, size_t size) {
    char *hex = arena_alloc(memory, 2 * size + 1);
    for (size_t i = 0; hex && i < size; i++) {
        hex[2 * i] = DIGITS[bytes[i] >> 4];
        hex[2 * i + 1] = DIGITS[bytes[i] & 15];
    }
    return hex;
}

block_row *block_list_add(block_list *list, const char *name, const uint8_t *bytes, size_t size) {
    return add_row(list, (block_row){.name = name ? arena_string(&list->memory, name) : NULL,
                                     .hex = hex_of(&list->memory, bytes, size),
                                     .bytes = arena_copy(&list->memory, bytes, size),
                                     .size = size});
}

bool block_row_set_code(block_list *list, block_row *row, const uint8_t *bytes, size_t size) {
    const char *hex = hex_of(&list->memory, bytes, size);
    const uint8_t *copy = arena_copy(&list->memory, bytes, size);
    if (!hex || !copy) return false;
    row->hex = hex;
    row->bytes = copy;
    row->size = size;
    return true;
}

/* Takes "4801d8", "48 01 D8", "0x48, 0x01" and "\x48\x01". `bytes` are zero. */
static bool parse_hex(const char *hex, uint8_t *bytes, size_t *size, takt_error *error) {
    size_t digits = 0;
    if (strcasestr(hex, "E+"))
        return fail(error,
                    "not hex: a spreadsheet has made a number of it; import the column as text");
    for (const char *at = hex; *at; at++) {
        int letter = tolower((unsigned char)*at);
        if (digits % 2 == 0 && (letter == '0' || letter == '\\') && (at[1] | ' ') == 'x') {
            at++;
        } else if (isxdigit(letter)) {
            int value = isdigit(letter) ? letter - '0' : letter - 'a' + 10;
            bytes[digits / 2] = (uint8_t)(bytes[digits / 2] << 4 | value);
            digits++;
        } else if (!isspace(letter) && letter != ',') {
            return fail(error, "not hex: character %td is not a hex digit", at - hex + 1);
        } else if (digits % 2 != 0) {
            break;
        }
    }
    *size = digits / 2;
    return digits % 2 == 0 || fail(error, "an odd number of hex digits: a byte takes two");
}

block_row *block_list_add_hex(block_list *list, const char *hex) {
    uint8_t *bytes = arena_alloc(&list->memory, strlen(hex) / 2 + 1);
    size_t size;
    takt_error error;
    if (!bytes) return NULL;
    if (parse_hex(hex, bytes, &size, &error))
        return add_row(
            list,
            (block_row){.hex = hex_of(&list->memory, bytes, size), .bytes = bytes, .size = size});
    block_row *row = add_row(list, (block_row){.hex = arena_string(&list->memory, hex)});
    return row && block_row_fail(row, error.message) ? row : NULL;
}

bool block_row_fail(block_row *row, const char *message) {
    if (!row->error) row->error = strdup(message);
    return row->error != NULL;
}

size_t block_list_failures(const block_list *list) {
    size_t count = 0;
    for (size_t i = 0; i < list->rows.count; i++) count += list->rows.items[i].error != NULL;
    return count;
}

bool block_list_has_timings(const block_list *list) {
    for (size_t i = 0; i < list->rows.count; i++)
        if (list->rows.items[i].measured > 0) return true;
    return false;
}

bool block_list_goes_on(const block_list *list, const block_progress *progress, size_t done) {
    return !progress || progress->update(progress->context, done, list->rows.count) == 0;
}

bool block_list_fail_rest(block_list *list, const char *message) {
    for (size_t i = 0; i < list->rows.count; i++)
        if (list->rows.items[i].cycles == 0 && !block_row_fail(&list->rows.items[i], message))
            return false;
    return true;
}
