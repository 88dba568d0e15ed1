/* Blocks in the CSV form of BHive (Chen et al., 2019). */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/csv.h"
#include "base/map.h"
#include "methods/block/input.h"

enum { MAX_TABLE_SIZE = 256 << 20, MAX_TITLE_ROWS = 5 };

typedef struct {
    size_t hex, timing, application;
    size_t named; /* by the header, if there is one */
} table_columns;

static bool is_error_mark(const char *field) {
    return strncmp(field, TABLE_ERROR_MARK, strlen(TABLE_ERROR_MARK)) == 0;
}

static size_t column_among(const csv_reader *reader, const char *const *names) {
    while (names[1] && csv_column(reader, *names) == SIZE_MAX) names++;
    return csv_column(reader, *names);
}

static bool read_header(const csv_reader *reader, table_columns *columns) {
    static const char *const hex[] = {"hex", "block", "code", "bytes", NULL};
    static const char *const timing[] = {"cycles", "throughput", "timing", "measured", NULL};
    static const char *const application[] = {"application", "app", "source", NULL};
    if (column_among(reader, hex) == SIZE_MAX) return false;
    *columns = (table_columns){column_among(reader, hex), column_among(reader, timing),
                               column_among(reader, application), reader->fields.count};
    return true;
}

/* Without a header, the column after the hex holds a timing unless it is a name. */
static table_columns columns_of_row(const csv_reader *reader) {
    size_t hex = 0, count = reader->fields.count;
    while (hex + 2 < count && !*csv_field(reader, hex)) hex++; /* a margin of empty columns */
    const char *next = csv_field(reader, hex + 1);
    bool is_name = isalpha((unsigned char)*next) && count == hex + 2 && !is_error_mark(next);
    return is_name ? (table_columns){hex, SIZE_MAX, hex + 1, SIZE_MAX}
                   : (table_columns){hex, hex + 1, hex + 2, SIZE_MAX};
}

static bool add_source(block_list *list, block_row *row, const char *application) {
    for (const block_source *known = row->sources; known; known = known->next)
        if (strcmp(known->application, application) == 0) return true;
    block_source source = {arena_string(&list->memory, application), row->sources};
    row->sources = arena_copy(&list->memory, &source, sizeof source);
    return !list->memory.failed;
}

static bool parse_timing(const csv_reader *reader, const char *field, double *cycles,
                         takt_error *error) {
    const double longest = 1e12;
    double total;
    if (!*field || is_error_mark(field)) return true;
    if (!csv_real(reader, field, &total, error)) return fail_at(error, "its timing");
    if (total < 1 || total > longest)
        return fail(error, "its timing, %s, cannot be the cycles of %d iterations", field,
                    TABLE_ITERATIONS);
    *cycles = total / TABLE_ITERATIONS;
    return true;
}

static bool add_block(block_list *list, const csv_reader *reader, table_columns columns) {
    block_row *row = block_list_add_hex(list, csv_field(reader, columns.hex));
    if (!row) return false;
    row->line = reader->line;
    const char *application = csv_field(reader, columns.application);
    takt_error error;
    if (reader->separator == ',' && columns.timing != SIZE_MAX &&
        isdigit((unsigned char)*csv_field(reader, columns.named)))
        return block_row_fail(
            row, "it has more fields than the header; a number with a comma needs quotes");
    return (parse_timing(reader, csv_field(reader, columns.timing), &row->measured, &error) ||
            block_row_fail(row, error.message)) &&
           (!*application || add_source(list, row, application));
}

/* Whether all rows so far can be a title above a header. */
static bool may_be_title(const block_list *list) {
    return list->rows.count <= MAX_TITLE_ROWS && block_list_failures(list) == list->rows.count;
}

/* A caption is a row of words with no timing, such as a title. */
static bool is_caption(const csv_reader *reader) {
    table_columns columns = columns_of_row(reader);
    const char *words = csv_field(reader, columns.hex), *timing = csv_field(reader, columns.timing);
    return words[strspn(words, "0123456789abcdefxABCDEFX, ")] && !isdigit((unsigned char)*timing) &&
           !is_error_mark(timing);
}

/* Drops the first `count` rows, which are captions. A single word above blocks with no timings
 * could also be a mistyped block, so it is kept, with an error that names both possibilities. */
static bool drop_title(block_list *list, size_t count) {
    block_row *rows = list->rows.items;
    if (count == 0 || count == list->rows.count) return true;
    if (!strchr(rows[0].hex, ' ') && !block_list_has_timings(list)) {
        free(rows[0].error);
        rows[0].error = NULL;
        return block_row_fail(rows, "it is not hex; if it is a title, start it with #");
    }
    for (size_t i = 0; i < count; i++) free(rows[i].error);
    list->rows.count -= count;
    memmove(rows, rows + count, list->rows.count * sizeof *rows);
    return true;
}

/* In a column of timings, "n/a" or "NaN" is a bad timing, not the name of an application. */
static bool refuse_words_among_timings(block_list *list) {
    if (!block_list_has_timings(list)) return true;
    for (block_row *row = list->rows.items; row < list->rows.items + list->rows.count; row++)
        if (row->sources && row->measured == 0 &&
            !block_row_fail(row, "its timing is not a number"))
            return false;
    return true;
}

bool blocks_read_table(block_list *list, const char *path, takt_error *error) {
    csv_reader reader;
    bool ok = csv_open(&reader, path, MAX_TABLE_SIZE, error), has_header = false;
    table_columns columns;
    size_t captions = 0;
    while (ok && csv_next(&reader, error)) {
        captions +=
            captions == list->rows.count && captions < MAX_TITLE_ROWS && is_caption(&reader);
        if (!has_header && may_be_title(list) && (has_header = read_header(&reader, &columns))) {
            block_list_free(list);
            list->has_unread_column =
                columns.timing == SIZE_MAX &&
                columns.named == 2u + (columns.application != SIZE_MAX) + columns.hex;
        } else
            ok = add_block(list, &reader, has_header ? columns : columns_of_row(&reader)) ||
                 fail_memory(error);
    }
    list->name = reader.name;
    list->is_table = true;
    ok = ok && !reader.failed &&
         (has_header || (drop_title(list, captions) && refuse_words_among_timings(list)) ||
          fail_memory(error)) &&
         (list->rows.count > 0 || fail(error, "%s holds no blocks", list->name));
    csv_close(&reader);
    return ok;
}

/* The rows that hold one block. */
typedef struct row_link {
    const char *hex;
    block_row *row;
    struct row_link *next;
} row_link;

static bool index_rows(block_list *list, row_link *links, map *by_hex) {
    for (size_t i = 0; i < list->rows.count; i++) {
        links[i] = (row_link){list->rows.items[i].hex, &list->rows.items[i], NULL};
        row_link *first = map_find_named(by_hex, links[i].hex);
        if (!first && !map_add_named(by_hex, &links[i])) return false;
        if (!first) continue;
        links[i].next = first->next;
        first->next = &links[i];
    }
    return true;
}

bool blocks_read_sources(block_list *list, const char *path, takt_error *error) {
    csv_reader reader;
    map by_hex = {0};
    row_link *links = calloc(list->rows.count, sizeof *links);
    bool ok = csv_open(&reader, path, MAX_TABLE_SIZE, error) &&
              ((links && index_rows(list, links, &by_hex)) || fail_memory(error));
    while (ok && csv_next(&reader, error)) {
        if (reader.fields.count < 2) continue;
        char *hex = reader.fields.items[0];
        for (char *at = hex; *at; at++) *at |= ' '; /* lower case; digits have the bit already */
        for (row_link *link = map_find_named(&by_hex, hex); ok && link; link = link->next)
            ok = add_source(list, link->row, csv_field(&reader, 1)) || fail_memory(error);
    }
    ok = ok && !reader.failed;
    csv_close(&reader);
    map_free(&by_hex);
    free(links);
    return ok;
}
