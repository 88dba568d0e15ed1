#include "methods/tune/result.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "methods/tune/lines.h"

bool result_has_table(const tuning *work) {
    for (uint32_t row = FIRST_FORM_ROW; row < work->space.row_count; row++)
        if (row_needs_line(&work->space, row, &work->table[row])) return true;
    return false;
}

static void write_line(FILE *out, const tune_space *space, uint32_t row, const param_row *values,
                       const char *old) {
    form_timing line;
    port_set ports[MAX_FORM_SLOTS];
    row_make_line(space, row, values, &line, ports);
    line_write(out, &line, "tuned", table_form(space->table, line.form), old);
}

static uint32_t row_of_line(const tuning *work, unsigned number) {
    const tune_space *space = &work->space;
    for (uint32_t row = FIRST_FORM_ROW; row < space->row_count; row++) {
        const form_timing *line = table_form(space->table, work->blocks.rows.items[row]->name);
        if (line && line->line == number && row_needs_line(space, row, &work->table[row]))
            return row;
    }
    return NO_ROW;
}

static bool write_old_lines(FILE *out, const tuning *work, takt_error *error) {
    text source;
    if (!table_open_text(work->space.machine->instructions, &source, error)) return false;
    for (char *line; (line = text_line(&source));) {
        uint32_t row = row_of_line(work, source.line);
        if (row == NO_ROW)
            fprintf(out, "%s\n", line);
        else
            write_line(out, &work->space, row, &work->table[row], strchr(line, '#'));
    }
    text_close(&source);
    return true;
}

/* Writes the `class` lines, so that setting a class's keys also moves the tuned forms. */
static void write_classes(FILE *out, const tuning *work) {
    takt_machine machine = *work->space.machine;
    row_set_keys(&work->space, &work->table[KEYS_ROW], &machine);
    for (op_class class = 0; class < CLASS_SYSTEM; class ++) {
        const unit_config *unit = &machine.units[class];
        form_timing line = {
            .ports = &unit->ports, .uop_count = 1, .latency = unit->latency, .busy = unit->busy};
        fprintf(out, "class %-*s | %s\n", FORM_WIDTH - (int)strlen("class "), op_class_name(class),
                line_format(&line, UOPS_WIDTH).text);
    }
}

static int by_name(const void *left, const void *right) {
    return strcmp((*(table_row *const *)left)->name, (*(table_row *const *)right)->name);
}

static bool write_new_lines(FILE *out, const tuning *work, takt_error *error) {
    const tune_space *space = &work->space;
    size_t count = space->row_count - FIRST_FORM_ROW;
    table_row **rows = malloc(count * sizeof(table_row *));
    if (!rows) return fail_memory(error);
    memcpy(rows, work->blocks.rows.items + FIRST_FORM_ROW, count * sizeof(table_row *));
    qsort(rows, count, sizeof(table_row *), by_name);
    for (size_t i = 0; i < count; i++) {
        uint32_t row = rows[i]->row;
        const param_row *values = &work->table[row];
        if (!row_needs_line(space, row, values)) continue;
        if (work->black_box.program)
            fprintf(out, "%-*s | - | %u  # was %u\n", FORM_WIDTH, rows[i]->name,
                    values->values[FORM_LATENCY], space->own[row].values[FORM_LATENCY]);
        else if (!table_form(space->table, rows[i]->name))
            write_line(out, space, row, values, NULL);
    }
    free(rows);
    return true;
}

bool result_write_table(const tuning *work, const char *path, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    bool is_mca = work->black_box.program != NULL, is_new = is_mca || !work->space.table;
    if (is_new)
        fprintf(out.file, "takt-instructions %d\n# %s\n\n", TABLE_FORMAT,
                is_mca ? "Latencies for llvm-mca, loads included: see `takt tune annotate --help`."
                       : "form | uops | latency | options");
    if (is_new && !is_mca) write_classes(out.file, work);
    if ((is_new || write_old_lines(out.file, work, error)) &&
        write_new_lines(out.file, work, error))
        return output_commit(&out, error);
    output_abandon(&out);
    return false;
}

/* A table beside the machine file is named without a path, so the two can be moved together. */
static bool name_table(const char *path, const char *table_path, char name[PATH_MAX],
                       takt_error *error) {
    char folder[PATH_MAX], whole[PATH_MAX];
    const char *slash = strrchr(path, '/');
    snprintf(folder, sizeof folder, "%.*s.", slash ? (int)(slash - path + 1) : 0, path);
    if (!realpath(table_path, name) || !realpath(folder, whole))
        return fail(error, "%s: %s", table_path, strerror(errno));
    const char *base = strrchr(name, '/') + 1;
    bool is_beside = strncmp(name, whole, strlen(whole)) == 0 && name + strlen(whole) + 1 == base;
    if (is_beside && !table_is_builtin(base)) memmove(name, base, strlen(base) + 1);
    return true;
}

bool result_write_machine(const tuning *work, const char *path, const char *table_path,
                          takt_error *error) {
    takt_machine machine = *work->space.machine;
    char table[PATH_MAX], description[TAKT_VALUE_SIZE] = "";
    if (table_path && !name_table(path, table_path, table, error)) return false;
    if (table_path) machine.instructions = table;
    append(description, sizeof description, "%s%s", machine.description,
           *machine.description ? ", tuned" : "tuned");
    if (!work->is_refused && !ends_with(machine.description, "tuned"))
        machine.description = description;
    row_set_keys(&work->space, &work->table[KEYS_ROW], &machine);
    output out;
    if (!output_open(&out, path, error)) return false;
    takt_machine_write(&machine, out.file);
    return output_commit(&out, error);
}
