#include "cli/block_options.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/commands.h"
#include "methods/block/input.h"
#include "report/block/block.h"

static bool read_code(const block_options *given, const char *path, block_list *list,
                      takt_error *error) {
    code_selection selection = {.functions = given->functions.items,
                                .splits_functions = given->inner_loops};
    if (given->syntax) {
        selection.syntax = same_name(given->syntax, "intel") ? SYNTAX_INTEL : SYNTAX_ATT;
        if (selection.syntax == SYNTAX_ATT && !same_name(given->syntax, "att"))
            return fail_usage(error, "--syntax is att or intel, not %s", given->syntax);
    }
    return blocks_read_code(list, path, &selection, error);
}

static bool read_blocks(const block_options *given, const command_line *line, block_list *list,
                        takt_error *error) {
    if (line->operand_count + (given->hex.count > 0) + (given->csv != NULL) != 1)
        return fail_usage(error, "give one of FILE, --hex HEX and --csv FILE");

    const char *path = line->operand_count ? line->operands[0] : given->csv;
    if (line->operand_count && !ends_with(path, ".csv")) return read_code(given, path, list, error);
    if (given->functions.count || given->syntax)
        return fail_usage(error, "--function and --syntax are for assembly and object files");
    if (path) return blocks_read_table(list, path, error);
    list->name = "--hex";
    for (size_t i = 0; i < given->hex.count; i++)
        if (!block_list_add_hex(list, given->hex.items[i])) return fail_memory(error);
    return true;
}

bool block_options_read(const block_options *given, const command_line *line, block_list *list,
                        takt_error *error) {
    if (!read_blocks(given, line, list, error)) return false;
    if (list->warning) report_warning("%s", list->warning);
    return !given->inner_loops || blocks_keep_inner_loops(list, error);
}

/* BHive keeps its blocks' applications in a file beside its timings. */
bool block_options_read_sources(const char *path, block_list *list, takt_error *error) {
    if (path) return blocks_read_sources(list, path, error);
    if (!block_list_has_timings(list) || list->rows.items[0].sources) return true;
    const char *slash = strrchr(list->name, '/');
    char beside[PATH_MAX];
    snprintf(beside, sizeof beside, "%.*ssources.csv", slash ? (int)(slash - list->name + 1) : 0,
             list->name);
    return access(beside, R_OK) != 0 || strcmp(beside, list->name) == 0 ||
           blocks_read_sources(list, beside, error);
}

bool block_options_leave_stdout(const block_options *given, const common_options *common) {
    return !is_stdout(given->output) && !is_stdout(common->json) && !is_stdout(common->html);
}

static int update(void *line, uint64_t done, uint64_t total) {
    return progress_update(line, done, total);
}

block_progress block_progress_on(progress_line *line) {
    return (block_progress){update, line};
}

/* A table of real blocks nearly always has some that fail, so it fails only if all of them do. */
int finish_blocks(const block_list *list) {
    terminal err = terminal_for(stderr);
    fflush(stdout);
    block_report_failures(&err, list);
    size_t failures = block_list_failures(list);
    if (stop_signal()) return 128 + stop_signal();
    return (list->is_table ? failures == list->rows.count : failures > 0) ? STATUS_FAILED
                                                                          : STATUS_OK;
}
