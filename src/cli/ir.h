/* What the subcommands of `takt ir` share: flags, and getting from operands to traces. */
#ifndef TAKT_CLI_IR_H
#define TAKT_CLI_IR_H

#include <limits.h>

#include "cli/commands.h"
#include "cli/progress.h"
#include "methods/ir/tracer/record.h"

enum { TAKES_ACCELERATOR = 1 << 16 /* besides the TAKES_ flags of options.h */ };

typedef struct {
    command_line line;
    takt_error error;
    progress_line progress;
    work_progress work;
    takt_machine *machine;

    const char *function, *accelerator, *level, *output;
    option_list flags, includes, defines, libraries;
    bool is_whole_program, is_uncorrected, wants_rolled_build;
    char *const *arguments; /* after -- */

    char *const *traces; /* the operands, or else what was recorded from them */
    size_t trace_count;
    ir_recorded recorded;
    const char *rolled_trace; /* see ir_task */
    char scratch[PATH_MAX], rolled_scratch[PATH_MAX];
    char *recorded_traces[1];
    arena memory;
} ir_call;

/* Adds the shared flags to those of `syntax`. `call` is zeroed. False after --help too. */
bool ir_call_parse(ir_call *call, command_syntax syntax, int argc, char **argv);
/* The machine that the flags describe; the caller frees it. */
takt_machine *ir_call_machine(ir_call *call);

/* With --function, compiles and traces the operands: into `path`, or with NULL a scratch file.
 * Without, they are traces already, at most `most`. */
bool ir_call_find_traces(ir_call *call, const char *path, size_t most);

/* Returns the exit status. */
int ir_call_end(ir_call *call, bool ok);

#endif
