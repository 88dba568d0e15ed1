/* What `takt block` and `takt measure` share: where blocks come from, and where rows go. */
#ifndef TAKT_CLI_BLOCK_OPTIONS_H
#define TAKT_CLI_BLOCK_OPTIONS_H

#include "cli/options.h"
#include "cli/progress.h"
#include "methods/block/list.h"

typedef struct {
    option_list hex, functions;
    const char *csv, *syntax, *output;
    bool inner_loops;
} block_options;

/* clang-format off */
#define BLOCK_INPUT_FLAGS(given) \
    {"hex", 0, OPTION_LIST, &(given).hex, "HEX", "a block as machine code; may be repeated"}, \
    {"csv", 0, OPTION_INPUT, &(given).csv, "FILE", "rows of hex, with or without cycles per 100 iterations"}, \
    {"function", 0, OPTION_LIST, &(given).functions, "NAME", "take this function of the file; may be repeated"}, \
    {"inner-loops", 0, OPTION_FLAG, &(given).inner_loops, NULL, "take only the innermost loops of the code"}, \
    {"syntax", 0, OPTION_TEXT, &(given).syntax, "att|intel", "of the assembly (found from the text)"}
#define BLOCK_FLAGS(given) \
    BLOCK_INPUT_FLAGS(given), \
    {"output", 'o', OPTION_OUTPUT, &(given).output, "FILE", "write rows of hex and cycles per 100 iterations"}
#define BLOCK_SOURCES_FLAG(path) \
    {"sources", 0, OPTION_INPUT, &(path), "FILE", "rows of hex and application (sources.csv beside the timings)"}
/* clang-format on */

/* Fills a zeroed `list`, which is to be freed even after a failure. */
bool block_options_read(const block_options *given, const command_line *line, block_list *list,
                        takt_error *error);

/* Gives the rows their applications. `path` may be NULL. */
bool block_options_read_sources(const char *path, block_list *list, takt_error *error);

/* Whether standard output is free for a report. */
bool block_options_leave_stdout(const block_options *given, const common_options *common);

block_progress block_progress_on(progress_line *line);

/* Prints the rows' errors, and returns the exit status. */
int finish_blocks(const block_list *list);

#endif
