/* Callgrind's format, for KCachegrind and callgrind_annotate. It has no paths: only each function's
 * own costs by line, and the inclusive costs of the calls on each line. Inlined code is part of its
 * caller, with the lines of its own file. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "report/calls/calls.h"

typedef uint64_t event_row[PATH_EVENTS];

typedef struct {
    uint32_t caller, callee;
    const source_line *site;
    uint64_t count;
    const uint64_t *inclusive; /* NULL in a recursion */
} listed_call;

typedef struct {
    FILE *file;
    const call_tree *tree;
    event_row *own;       /* by function */
    event_row *inclusive; /* by path, and then by pruned call */
    bool *is_named;       /* by function: later lines need only its number */
    listed_call *calls;   /* by caller, then callee */
    size_t call_count;
    const char *present_file; /* that the next costs are in */
} callgrind_writer;

static void add_row(event_row sum, const event_row more) {
    for (path_event event = 0; event < PATH_EVENTS; event++) sum[event] += more[event];
}

static void write_row(FILE *file, const char *start, const event_row row) {
    fputs(start, file);
    for (path_event event = 0; event < PATH_EVENTS; event++) fprintf(file, " %" PRIu64, row[event]);
    fputc('\n', file);
}

/* The file of its own code, not of what was inlined into it. */
static const char *file_of(const call_function *function) {
    const source_line *line = function->line_count ? function->lines[0].line : NULL;
    while (line && line->inlined_at) line = line->inlined_at;
    return line ? line->path : NULL;
}

static void write_file(const callgrind_writer *self, const char *key, const char *path) {
    fprintf(self->file, "%s=", key);
    write_on_one_line(self->file, path ? path : "???", "");
    fputc('\n', self->file);
}

/* Goes to the line's file, and returns the line's number as a row starts with it. */
static number_text move_to(callgrind_writer *self, const source_line *line) {
    if (line && line->path && line->path != self->present_file)
        write_file(self, "fi", self->present_file = line->path);
    number_text position;
    snprintf(position.text, sizeof position.text, "%u", line && line->path ? line->number : 0);
    return position;
}

static void write_line(void *context, const source_line *line, const uint64_t events[PATH_EVENTS]) {
    callgrind_writer *self = context;
    write_row(self->file, move_to(self, line).text, events);
}

/* `prefix` is "c" for a callee. */
static void write_function(callgrind_writer *self, const char *prefix, uint32_t id) {
    const call_function *function = &self->tree->functions[id];
    write_file(self, *prefix ? "cfi" : "fl", file_of(function));
    if (!*prefix) self->present_file = file_of(function);
    fprintf(self->file, "%sob=", prefix);
    write_on_one_line(self->file, *function->module ? function->module : "???", "");
    fprintf(self->file, "\n%sfn=(%" PRIu32 ")", prefix, id + 1);
    if (!self->is_named[id]) {
        fputc(' ', self->file);
        write_on_one_line(self->file, function->name, "");
    }
    fputc('\n', self->file);
    self->is_named[id] = true;
}

static int by_caller_callee_and_line(const void *left, const void *right) {
    const listed_call *a = left, *b = right;
    if (a->caller != b->caller) return a->caller < b->caller ? -1 : 1;
    if (a->callee != b->callee) return a->callee < b->callee ? -1 : 1;
    uint32_t first = a->site ? a->site->id : 0, second = b->site ? b->site->id : 0;
    return (first > second) - (first < second);
}

/* Writes the calls from `first` on that are alike in those three. Returns where they end. */
static size_t write_calls(callgrind_writer *self, size_t first) {
    uint64_t calls = 0;
    event_row sum = {0};
    size_t end = first;
    for (; end < self->call_count &&
           by_caller_callee_and_line(&self->calls[first], &self->calls[end]) == 0;
         end++) {
        calls += self->calls[end].count;
        if (self->calls[end].inclusive) add_row(sum, self->calls[end].inclusive);
    }
    if (calls == 0 && !has_any_event(sum)) return end;
    number_text position = move_to(self, self->calls[first].site);
    write_function(self, "c", self->calls[first].callee);
    /* A call from before the region has costs but no count, and readers refuse a count of 0. */
    fprintf(self->file, "calls=%" PRIu64 " 0\n", max_u64(calls, 1));
    write_row(self->file, position.text, sum);
    return end;
}

static void write_header(FILE *file, const run_report *run, const event_row total) {
    fputs("# callgrind format\nversion: 1\ncreator: takt\ncmd: ", file);
    write_on_one_line(file, run->subject, "");
    fputs("\ndesc: Machine: ", file);
    write_on_one_line(file, run->results->machine, "");
    fputs("\npositions: line\nevents:", file);
    for (path_event event = 0; event < PATH_EVENTS; event++)
        fprintf(file, " %s", path_event_name(event).text);
    write_row(file, "\nsummary:", total);
    fputc('\n', file);
}

/* The pruned calls take the place of the function that stands for them in the tree. */
static void list_calls(callgrind_writer *self) {
    const call_tree *tree = self->tree;
    uint32_t small_calls = tree->function_count - 1;
    for (size_t i = 0; i < tree->edges.count; i++) {
        const call_edge *edge = tree->edges.items[i];
        if (edge->from && edge->function != small_calls)
            self->calls[self->call_count++] = (listed_call){
                edge->from->function, edge->function, edge->site, (uint64_t)edge->calls,
                edge_enters_outermost(edge) ? self->inclusive[edge->to->index] : NULL};
    }
    double sums[PATH_EVENTS] = {0};
    for (size_t i = 0; i < tree->pruned.count; i++) {
        const pruned_call *call = tree->pruned.items[i];
        uint64_t *inclusive = self->inclusive[tree->paths.count + i];
        for (path_event event = 0; event < PATH_EVENTS; event++) {
            self->own[call->function][event] += round_in_series(call->own[event], &sums[event]);
            inclusive[event] = (uint64_t)llround(call->inclusive[event]);
        }
        if (call->caller != small_calls)
            self->calls[self->call_count++] = (listed_call){
                call->caller, call->function, call->site, (uint64_t)call->calls, inclusive};
    }
    qsort(self->calls, self->call_count, sizeof *self->calls, by_caller_callee_and_line);
}

static void write_profile(callgrind_writer *self, const run_report *run) {
    const call_tree *tree = self->tree;
    event_row total = {0};
    for (size_t i = tree->paths.count; i-- > 0;) {
        const call_path *path = tree->paths.items[i];
        add_row(self->own[path->function], path->costs->events);
        add_row(self->inclusive[i], path->costs->events);
        add_row(path->caller ? self->inclusive[path->caller->index] : total, self->inclusive[i]);
    }
    list_calls(self);
    write_header(self->file, run, total);
    size_t at = 0;
    for (uint32_t id = 0; id + 1 < tree->function_count; id++) {
        bool calls_any = at < self->call_count && self->calls[at].caller == id;
        if (!calls_any && !has_any_event(self->own[id])) continue;
        write_function(self, "", id);
        calls_divide(&tree->functions[id], self->own[id], 0, write_line, self);
        while (at < self->call_count && self->calls[at].caller == id) at = write_calls(self, at);
    }
}

bool calls_write_callgrind(const run_report *run, const char *path, takt_error *error) {
    const call_tree *tree = run->results->call_tree;
    arena storage = {0};
    callgrind_writer writer = {
        .tree = tree,
        .own = arena_array(&storage, event_row, tree->function_count + 1),
        .inclusive = arena_array(&storage, event_row, tree->paths.count + tree->pruned.count + 1),
        .is_named = arena_array(&storage, bool, tree->function_count + 1),
        .calls = arena_array(&storage, listed_call, tree->edges.count + tree->pruned.count + 1)};
    output out;
    bool ok = (!storage.failed || fail_memory(error)) && output_open(&out, path, error);
    if (ok) {
        writer.file = out.file;
        write_profile(&writer, run);
    }
    arena_free(&storage);
    return ok && output_commit(&out, error);
}
