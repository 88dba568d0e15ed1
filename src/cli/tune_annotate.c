#include "base/output.h"
#include "cli/block_options.h"
#include "cli/commands.h"
#include "methods/tune/mca_input.h"

static bool annotate(const block_list *list, const char *latencies, const char *path,
                     takt_error *error) {
    instruction_table *table = table_load(latencies, error);
    output out;
    bool ok = table && output_open(&out, path ? path : "-", error);
    if (ok && !(ok = mca_annotate(out.file, list, table, error))) output_abandon(&out);
    table_free(table);
    return ok && output_commit(&out, error);
}

int command_tune_annotate(int argc, char **argv) {
    block_options blocks = {0};
    const char *latencies = NULL;
    const option flags[] = {
        {"latencies", 0, OPTION_INPUT, &latencies, "FILE",
         "what `takt tune --simulator llvm-mca` wrote"},
        BLOCK_INPUT_FLAGS(blocks),
        {"output", 'o', OPTION_OUTPUT, &blocks.output, "FILE", "write it there"},
        {0}};
    const command_syntax syntax = {
        "tune annotate",
        "--latencies FILE [OPTIONS] (FILE | --hex HEX | --csv FILE)",
        "Prints blocks as assembly for llvm-mca, with comments that set the tuned latencies.",
        "takt tune annotate --latencies mca.txt kernel.s | llvm-mca-22 -mcpu=haswell",
        flags,
        0};
    command_line line;
    takt_error error;
    if (!options_parse(&syntax, argc, argv, &line, &error)) return report_failure(&error);
    if (line.showed_help) return STATUS_OK;
    block_list list = {0};
    bool ok = (latencies || fail_usage(&error, "give --latencies FILE")) &&
              block_options_read(&blocks, &line, &list, &error) &&
              annotate(&list, latencies, blocks.output, &error);
    block_list_free(&list);
    return ok ? STATUS_OK : report_failure(&error);
}
