/* Folded stacks, which flame graphs are drawn from: "main;solve;dot 1200". */
#include <inttypes.h>
#include <stdlib.h>

#include "base/output.h"
#include "report/calls/calls.h"
#include "report/run/frames.h"

/* `chain` is room for the frame and its callers. */
static void write_frame(FILE *file, const frame_tree *tree, size_t index, size_t *chain) {
    size_t depth = 0;
    for (size_t each = index; each; each = tree->frames.items[each]->parent) chain[depth++] = each;
    while (depth-- > 0) {
        write_on_one_line(file, tree->frames.items[chain[depth]]->name, ";");
        fputc(depth ? ';' : ' ', file);
    }
    fprintf(file, "%" PRIu64 "\n", tree->frames.items[index]->own_cycles);
}

bool calls_write_folded(const run_report *run, const char *path, takt_error *error) {
    frame_tree tree = {0};
    size_t *chain =
        frames_build(&tree, run->results->call_tree, true, least_exported_cycles(run->results))
            ? calloc(tree.frames.count, sizeof *chain)
            : NULL;
    output out;
    bool ok = (chain || fail_memory(error)) && output_open(&out, path, error);
    for (size_t i = 1; ok && i < tree.frames.count; i++)
        if (tree.frames.items[i]->own_cycles) write_frame(out.file, &tree, i, chain);
    free(chain);
    frames_free(&tree);
    return ok && output_commit(&out, error);
}
