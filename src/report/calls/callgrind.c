/* Callgrind's format, for KCachegrind and callgrind_annotate. It has no paths: only each function's
 * own costs, and the inclusive costs of its calls of each other function. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "report/calls/calls.h"

typedef uint64_t event_row[PATH_EVENTS];

typedef struct {
    FILE *file;
    const call_tree *tree;
    event_row *own;       /* by function */
    event_row *inclusive; /* by path */
    bool *is_named;       /* by function: later lines need only its number */
    call_edge **calls;    /* by caller, then callee */
    size_t call_count;
} callgrind_writer;

static void add_row(event_row sum, const event_row more) {
    for (path_event event = 0; event < PATH_EVENTS; event++) sum[event] += more[event];
}

static void write_row(FILE *file, const char *start, const event_row row) {
    fputs(start, file);
    for (path_event event = 0; event < PATH_EVENTS; event++) fprintf(file, " %" PRIu64, row[event]);
    fputc('\n', file);
}

/* `prefix` is "c" for a callee. */
static void write_function(callgrind_writer *self, const char *prefix, uint32_t id) {
    const call_function *function = &self->tree->functions[id];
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

static uint64_t caller_and_callee(const call_edge *edge) {
    return (uint64_t)edge->from->function << 32 | edge->function;
}

static int by_caller_and_callee(const void *left, const void *right) {
    uint64_t a = caller_and_callee(*(void *const *)left);
    uint64_t b = caller_and_callee(*(void *const *)right);
    return (a > b) - (a < b);
}

/* Writes the calls from `first` on that join the same two functions. Returns where they end. */
static size_t write_calls(callgrind_writer *self, size_t first) {
    uint64_t calls = 0, pair = caller_and_callee(self->calls[first]);
    event_row sum = {0};
    size_t end = first;
    for (; end < self->call_count && caller_and_callee(self->calls[end]) == pair; end++) {
        const call_edge *edge = self->calls[end];
        calls += edge->calls;
        if (edge_enters_outermost(edge)) add_row(sum, self->inclusive[edge->to->index]);
    }
    if (calls == 0 && !has_any_event(sum)) return end;
    write_function(self, "c", self->calls[first]->function);
    /* A call from before the region has costs but no count, and readers refuse a count of 0. */
    fprintf(self->file, "calls=%" PRIu64 " 0\n", max_u64(calls, 1));
    write_row(self->file, "0", sum);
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
    fputs("\nfl=???\n", file);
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
    for (size_t i = 0; i < tree->edges.count; i++)
        if (tree->edges.items[i]->from) self->calls[self->call_count++] = tree->edges.items[i];
    qsort(self->calls, self->call_count, sizeof(void *), by_caller_and_callee);

    write_header(self->file, run, total);
    size_t at = 0;
    for (uint32_t id = 0; id < tree->function_count; id++) {
        bool calls_any = at < self->call_count && self->calls[at]->from->function == id;
        if (!calls_any && !has_any_event(self->own[id])) continue;
        write_function(self, "", id);
        if (has_any_event(self->own[id])) write_row(self->file, "0", self->own[id]);
        while (at < self->call_count && self->calls[at]->from->function == id)
            at = write_calls(self, at);
    }
}

bool calls_write_callgrind(const run_report *run, const char *path, takt_error *error) {
    const call_tree *tree = run->results->call_tree;
    arena storage = {0};
    callgrind_writer writer = {.tree = tree,
                               .own = arena_array(&storage, event_row, tree->function_count + 1),
                               .inclusive = arena_array(&storage, event_row, tree->paths.count + 1),
                               .is_named = arena_array(&storage, bool, tree->function_count + 1),
                               .calls = arena_array(&storage, call_edge *, tree->edges.count + 1)};
    output out;
    bool ok = (!storage.failed || fail_memory(error)) && output_open(&out, path, error);
    if (ok) {
        writer.file = out.file;
        write_profile(&writer, run);
    }
    arena_free(&storage);
    return ok && output_commit(&out, error);
}
