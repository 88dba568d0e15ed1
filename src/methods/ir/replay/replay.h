/* Replays an IR trace on a machine, with the accelerators that its keys name. */
#ifndef TAKT_METHODS_IR_REPLAY_REPLAY_H
#define TAKT_METHODS_IR_REPLAY_REPLAY_H

#include "base/progress.h"
#include "methods/ir/graph/window.h"
#include "takt/machine.h"
#include "takt/results.h"

typedef struct {
    uint64_t seed;
    bool is_plain; /* leaves the accelerators out */
    work_progress progress;
    /* Sees each window as the accelerators left it, before it runs. Returning false ends the
     * replay, with partial results. It may be NULL. */
    bool (*observe)(void *context, const ir_window *window);
    void *observer_context;
} ir_replay_options;

typedef struct {
    const char *function, *place;
    uint32_t depth;
    uint64_t iterations, nodes, covered; /* with its inner loops' nodes */
    const char *reason;                  /* why accelerators most often turned it down, or NULL */
} ir_loop_result;

typedef struct {
    const char *name;
    uint64_t count;
} ir_statistic;

typedef struct {
    const char *name;
    ir_call_kind kind;
    uint64_t calls;
} ir_untraced;

/* A loop, or the code outside all loops: see offload.h. */
typedef struct {
    size_t parent;   /* the last region is its own */
    uint64_t ticks;  /* with those of the regions within it */
    bool is_covered; /* an accelerator took some of its own nodes */
} ir_offload_region;

typedef struct {
    takt_results *run;                  /* each node counts as an instruction */
    const char *function, *accelerator; /* the second is NULL for none */
    bool is_whole_program, is_verified;
    bool is_rolled; /* it is of the second build: see ir_task */
    uint64_t calls, nodes, loads, stores;
    uint64_t covered;             /* nodes that an accelerator took */
    uint64_t spills, reloads;     /* that the datagraph has no node for */
    uint64_t function_cycles;     /* equal to the run's cycles, except in a whole program */
    uint64_t other_threads_calls; /* which are not traced */
    uint64_t first_wrong_node;    /* if verification failed: where the failing stretch begins */
    int exit_status;
    ARRAY_OF(ir_loop_result) loops; /* those that ran, in the order of the code */
    ARRAY_OF(ir_offload_region) regions;
    ARRAY_OF(ir_statistic) statistics;
    ARRAY_OF(ir_untraced) untraced; /* what was only estimated */
    arena memory;
} ir_results;

/* With accel.must_gain, it replays the trace several times, unless the options observe it. */
ir_results *ir_replay(const takt_machine *machine, const char *path,
                      const ir_replay_options *options, takt_error *error);
void ir_results_free(ir_results *results);

/* Fails unless the results are verified. */
bool ir_results_check(const ir_results *results, takt_error *error);
uint64_t ir_statistic_of(const ir_results *results, const char *name);

bool machine_has_accelerator(const takt_machine *machine);
bool machine_has_simd(const takt_machine *machine);

typedef struct {
    const takt_machine *machine;
    const char *path;
    bool is_plain;
    ir_results *results; /* the caller frees it, even after a failure */
    /* The trace of a build whose loops clang left rolled and scalar, or NULL. SIMD needs some loops
     * in that form, and others unrolled, so it gets the build on which it is faster. */
    const char *rolled_path;
} ir_task;

/* Runs the tasks on at most `jobs` threads, or on one for each processor if that is 0. */
bool ir_replay_all(ir_task *tasks, size_t count, uint64_t seed, unsigned jobs,
                   const work_progress *progress, takt_error *error);

#endif
