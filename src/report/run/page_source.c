#include "report/run/page_source.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "engine/sim/profile.h"
#include "report/kit/html_table.h"
#include "report/run/page_code.h"
#include "report/run/run.h"

enum { MOST_FILES = 12, CONTEXT_LINES = 3 };

/* Shares of the run's cycles. The last keeps the listings to a few thousand lines in all. */
static const double least_file = 0.005, least_hot = 0.02, least_line = 0.0005;

typedef struct {
    const char *path;
    unsigned number;
    double cycles, causes[TAKT_CAUSE_COUNT];
    double inlined_cycles; /* of the functions that were inlined on it */
    double instructions;
} line_costs;

typedef struct {
    line_costs *const *first, *const *end; /* its lines, in order */
    double cycles, most_cycles;
} file_costs;

typedef struct {
    html *page;
    double cycles;
    line_finder *finder;
    ARRAY_OF(line_costs *) lines;
    ARRAY_OF(file_costs) files;
    map by_place;
    arena storage;
} source_view;

static bool is_same_place(const void *item, const void *key) {
    const line_costs *a = item, *b = key;
    return a->path == b->path && a->number == b->number;
}

static line_costs *costs_at(source_view *self, const source_line *line) {
    line_costs wanted = {line->path, .number = line->number};
    uint64_t hash = hash_mix((uintptr_t)line->path * GOLDEN_RATIO_64 + line->number);
    line_costs *found = map_find(&self->by_place, hash, is_same_place, &wanted);
    if (found || !line->path) return found;
    found = arena_copy(&self->storage, &wanted, sizeof wanted);
    self->page->failed |=
        !found || !map_add(&self->by_place, hash, found) || !array_push(&self->lines, found);
    return found;
}

static void add_instruction(source_view *self, const profile_instruction *insn) {
    const source_line *line = profile_line_of(self->finder, insn);
    line_costs *own = costs_at(self, line), *caller;
    for (takt_cause cause = 0; own && cause < TAKT_CAUSE_COUNT; cause++)
        own->causes[cause] += insn->causes[cause];
    if (own) own->cycles += insn->cycles;
    if (own) own->instructions += insn->executions;
    while ((line = line->inlined_at))
        if ((caller = costs_at(self, line)) && caller != own)
            caller->inlined_cycles += insn->cycles;
}

static int by_place(const void *left, const void *right) {
    const line_costs *a = *(void *const *)left, *b = *(void *const *)right;
    return a->path != b->path ? strcmp(a->path, b->path) : a->number < b->number ? -1 : 1;
}

static int by_falling_cycles(const void *left, const void *right) {
    const file_costs *a = left, *b = right;
    return a->cycles != b->cycles ? (a->cycles < b->cycles ? 1 : -1) : a->first < b->first ? -1 : 1;
}

static double weight_of(const line_costs *line) {
    return line->cycles + line->inlined_cycles;
}

/* Only those whose text can be read. One that mostly calls inlined code counts by its hottest line.
 */
static void list_files(source_view *self) {
    line_costs *const *end = self->lines.items + self->lines.count;
    qsort(self->lines.items, self->lines.count, sizeof(void *), by_place);
    for (file_costs file = {.end = self->lines.items}; file.end < end;) {
        double heaviest = 0;
        for (file = (file_costs){file.end, file.end, 0, 0};
             file.end < end && (*file.end)->path == (*file.first)->path; file.end++) {
            file.cycles += (*file.end)->cycles;
            file.most_cycles = fmax(file.most_cycles, (*file.end)->cycles);
            heaviest = fmax(heaviest, weight_of(*file.end));
        }
        if (fmax(file.cycles, heaviest) >= least_file * self->cycles &&
            lines_text(self->finder, (*file.first)->path, 1))
            self->page->failed |= !array_push(&self->files, file);
    }
    if (self->files.items)
        qsort(self->files.items, self->files.count, sizeof(file_costs), by_falling_cycles);
}

static void cell_share(const source_view *self, double cycles) {
    if (cycles > 0)
        html_cell_number(self->page, cycles, "%.2f%%", 100 * cycles / self->cycles);
    else
        html_markup(self->page, "<td></td>");
}

static void write_line(const source_view *self, const file_costs *file, const line_costs *line) {
    html *page = self->page;
    const char *code = lines_text(self->finder, line->path, line->number);
    if (!code) return;
    html_markup(page, "\n<tr%s><td class=\"code n faint\">%u</td>",
                weight_of(line) >= least_hot * self->cycles ? " class=hot" : "", line->number);
    cell_share(self, line->cycles);
    html_cell_bar(page, line->causes, TAKT_CAUSE_COUNT, COLOR_FIRST_CAUSE, file->most_cycles);
    cell_share(self, line->inlined_cycles);
    html_markup(page, "<td class=\"n\">%s</td><td class=\"code text\">%s</td>",
                line->instructions > 0 ? format_rounded(line->instructions).text : "", code);
}

static void write_file(const source_view *self, const file_costs *file, bool is_open) {
    static const table_column columns[] = {
        {"line", true, NULL},
        {"cycles", true, "its own share of the whole run's"},
        {"by cause", false, NULL},
        {"inlined", true, "the share of the functions that were inlined on it"},
        {"instructions", true, NULL},
        {"", false, NULL}};
    const char *path = (*file->first)->path;
    html_markup(self->page,
                "<details%s><summary><b>%.1f%%</b> <code>%s</code> <span "
                "class=\"faint\">%s</span></summary><div class=\"listing\">",
                is_open ? " open" : "", 100 * file->cycles / self->cycles, basename(path), path);
    html_table_begin(self->page, columns, COUNT_OF(columns));
    line_costs *const *next = file->first;
    unsigned written = 0;
    for (line_costs *const *hot = file->first; hot < file->end; hot++) {
        if (weight_of(*hot) < least_line * self->cycles) continue;
        unsigned from =
            max_u64((*hot)->number - min_u64((*hot)->number, CONTEXT_LINES), written + 1);
        if (written && from > written + 1)
            html_markup(self->page, "\n<tr class=\"gap\"><td class=\"n\">⋮</td>");
        for (unsigned number = from; number <= (*hot)->number + CONTEXT_LINES; written = number++) {
            while (next < file->end && (*next)->number < number) next++;
            write_line(self, file,
                       next < file->end && (*next)->number == number
                           ? *next
                           : &(line_costs){path, .number = number});
        }
    }
    html_table_end(self->page);
    html_markup(self->page, "</div>");
    html_fold_end(self->page);
}

void page_source_section(html *page, const takt_results *results, line_finder *lines) {
    source_view self = {page, (double)results->cycles, .finder = lines};
    for (size_t i = 0; i < results->profile->instructions.count; i++)
        add_instruction(&self, &results->profile->instructions.items[i]);
    if (self.lines.items && !page->failed) list_files(&self);
    if (self.files.count)
        results_section(page, results, "Source",
                        "The hottest lines of the hottest files, with their neighbours.");
    for (size_t i = 0; i < self.files.count && i < MOST_FILES; i++)
        write_file(&self, &self.files.items[i], i == 0);
    free(self.lines.items);
    free(self.files.items);
    map_free(&self.by_place);
    arena_free(&self.storage);
}
