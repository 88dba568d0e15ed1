/* What is in a trace, found by reading all of it. */
#ifndef TAKT_ENGINE_SIM_TRACE_SUMMARY_H
#define TAKT_ENGINE_SIM_TRACE_SUMMARY_H

#include "base/array.h"
#include "engine/sim/drive.h"
#include "engine/stream/trace/takt.h"

typedef struct {
    stream_thread identity;
    uint64_t instructions;
    uint64_t fall_through; /* of the conditional branch that it ran last; or 0 */
} thread_summary;

typedef struct {
    const code_function *function;
    uint64_t instructions;
} function_summary;

typedef struct {
    uint64_t calls, bytes;
} call_tally;

typedef struct {
    trace_reader *trace; /* read to its end; the rest points into it */
    drive_outcome outcome;
    uint64_t instructions, loads, stores, system_calls;
    uint64_t branches[BRANCH_RETURN + 1]; /* by branch_kind */
    uint64_t taken;                       /* of the conditional ones */
    /* `system_calls` counts instructions. These count the calls that the trace describes. */
    uint64_t described_calls, failed_calls;
    call_tally successful_calls[SYSCALL_KINDS]; /* by system_call_kind */
    uint64_t samples, gap_instructions; /* of a sampled trace; the rest leaves its gaps out */
    bool has_markers, has_machine_code;
    ARRAY_OF(thread_summary) threads;
    ARRAY_OF(block_tally) blocks;         /* by falling instructions; no repeats */
    ARRAY_OF(function_summary) functions; /* likewise */
} trace_summary;

/* Returns false if nothing could be read. If the trace is damaged, the outcome is TAKT_FAILED,
 * `error` says why, and the summary covers what came before. Free it in either case. */
bool trace_summarize(const char *path, const takt_options *options, trace_summary *summary,
                     takt_error *error);
void trace_summary_free(trace_summary *summary);

/* The bytes of a block that can run in a loop by themselves: without a branch or system call at
 * its end. */
size_t block_body_size(const code_block *block);

#endif
