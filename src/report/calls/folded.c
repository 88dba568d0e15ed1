/* Folded stacks, which flame graphs are drawn from: "main;solve;dot 1200". */
#include <inttypes.h>
#include <stdlib.h>

#include "base/output.h"
#include "report/calls/calls.h"

/* Each line spells out its whole path, so a large program's file could take gigabytes. With more
 * paths than this, those that are too thin to draw count as their callers' own time. */
enum { MOST_EXACT_PATHS = 20000 };
static const double least_share = 1e-5;

typedef struct {
    uint64_t own, inclusive;
} path_cycles;

static void merge_thin_paths(const call_tree *tree, uint64_t total, path_cycles *cycles) {
    double least = tree->paths.count > MOST_EXACT_PATHS ? least_share * (double)total : 0;
    for (size_t i = tree->paths.count; i-- > 0;) {
        const call_path *path = tree->paths.items[i];
        cycles[i].own += path->costs->events[PATH_CYCLES];
        cycles[i].inclusive += path->costs->events[PATH_CYCLES];
        if (!path->caller) continue;
        cycles[path->caller->index].inclusive += cycles[i].inclusive;
        if ((double)cycles[i].inclusive >= least) continue;
        cycles[path->caller->index].own += cycles[i].own;
        cycles[i].own = 0;
    }
}

/* `functions` is room for the path's. */
static void write_path(FILE *file, const call_tree *tree, const call_path *path, uint64_t cycles,
                       uint32_t *functions) {
    size_t depth = 0;
    for (const call_path *each = path; each; each = each->caller)
        functions[depth++] = each->function;
    while (depth-- > 0) {
        write_on_one_line(file, tree->functions[functions[depth]].name, ";");
        fputc(depth ? ';' : ' ', file);
    }
    fprintf(file, "%" PRIu64 "\n", cycles);
}

bool calls_write_folded(const run_report *run, const char *path, takt_error *error) {
    const call_tree *tree = run->results->call_tree;
    uint32_t *functions = calloc(tree->paths.count + 1, sizeof *functions);
    path_cycles *cycles = calloc(tree->paths.count + 1, sizeof *cycles);
    output out;
    bool ok = ((functions && cycles) || fail_memory(error)) && output_open(&out, path, error);
    if (ok) merge_thin_paths(tree, run->results->cycles, cycles);
    for (size_t i = 0; ok && i < tree->paths.count; i++)
        if (cycles[i].own)
            write_path(out.file, tree, tree->paths.items[i], cycles[i].own, functions);
    free(functions);
    free(cycles);
    return ok && output_commit(&out, error);
}
