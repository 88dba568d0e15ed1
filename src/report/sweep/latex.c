/* A sweep's tables for LaTeX. They need no package. */
#include <string.h>

#include "base/output.h"
#include "report/sweep/sweep.h"

static void write_escaped(FILE *out, const char *string) {
    static const char specials[] = "\\~^<>|";
    static const char *const commands[] = {"textbackslash", "textasciitilde", "textasciicircum",
                                           "textless",      "textgreater",    "textbar"};
    for (const char *at = string; *at; at++) {
        const char *special = strchr(specials, *at);
        if (special)
            fprintf(out, "\\%s{}", commands[special - specials]);
        else if (strchr("[]*", *at)) /* at the start of a row, it would belong to the line break */
            fprintf(out, "{%c}", *at);
        else
            fprintf(out, "%s%c", strchr("#$%&_{}", *at) ? "\\" : "",
                    (unsigned char)*at < ' ' ? ' ' : *at);
    }
}

static void write_cell(FILE *out, const char *contents, bool is_last) {
    write_escaped(out, contents);
    fputs(is_last ? " \\\\\n" : " & ", out);
}

static void write_table(FILE *out, const sweep *self, const measure *what) {
    size_t columns = sweep_column_count(self);
    fputs("\\begin{table}\n\\centering\n\\caption{", out);
    write_escaped(out, measure_title(self, what).text);
    fputs("}\n\\begin{tabular}{", out);
    for (size_t i = 0; i < self->axis_count + columns; i++)
        fputc(i < self->axis_count ? 'l' : 'r', out);
    fputs("}\n\\hline\n", out);
    for (size_t i = 0; i < self->axis_count; i++) write_cell(out, self->axes[i].name, false);
    for (size_t i = 0; i < columns; i++)
        write_cell(out, sweep_column_name(self, what, i), i + 1 == columns);
    fputs("\\hline\n", out);
    for (size_t row = 0; row < self->rows.count; row++) {
        for (size_t i = 0; i < self->axis_count; i++)
            write_cell(out, sweep_label(self, row, i), false);
        for (size_t i = 0; i < columns; i++)
            write_cell(out, sweep_cell_text(self, what, row, i).text, i + 1 == columns);
    }
    fputs("\\hline\n\\end{tabular}\n\\end{table}\n", out);
}

bool sweep_latex(const sweep *self, const char *path, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    measure_list measures = measures_of(self);
    for (size_t i = 0; i < measures.count; i++) {
        if (i > 0) fputc('\n', out.file);
        write_table(out.file, self, &measures.items[i]);
    }
    return output_commit(&out, error);
}
