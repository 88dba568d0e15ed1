/* Tracing and replaying the programs of tests/programs/ir. */
#ifndef TAKT_TESTS_SUPPORT_IR_H
#define TAKT_TESTS_SUPPORT_IR_H

#include "support/command.h"

#define IR_PROGRAMS SOURCE_DIR "/tests/programs/ir/"
#define IR_EXAMPLES SOURCE_DIR "/examples/ir/"

/* The name of a scratch file with the function's trace, which is made once. */
char *ir_trace_of(const char *function, const char *files_and_flags);

/* The JSON of a replay, which must verify. */
char *ir_replay_of(const char *trace, const char *flags);

#endif
