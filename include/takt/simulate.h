/* Running a simulation. Many may run at once in one process. */
#ifndef TAKT_SIMULATE_H
#define TAKT_SIMULATE_H

#include "takt/model.h"
#include "takt/results.h"

typedef struct {
    uint64_t executed; /* instructions so far, reported or not */
    uint64_t expected; /* at the end, or 0 if that is not known */
    double wall_seconds;
    /* If the program has ended, the processes that it started and that still run; or NULL. */
    const char *awaited;
} takt_progress;

/* This is called many times a second, from the caller's own thread. It returns 0 to go on, or a
 * signal's number to stop. A live program is sent that signal, and has a second to end before it is
 * killed. */
typedef int takt_progress_callback(void *context, const takt_progress *progress);

/* Start from TAKT_OPTIONS_INIT: it lets later versions add fields. */
typedef struct {
    size_t size;
    uint64_t skip;        /* instructions to run with no model */
    uint64_t warmup;      /* then to simulate without reporting them */
    uint64_t limit;       /* then to report; 0 for all */
    const char *function; /* simulate only calls of this function; * and ? are wildcards */
    bool markers;         /* simulate only between the markers of takt/roi.h */
    uint64_t seed;
    bool real_random; /* otherwise the program's random bytes follow from the seed */
    /* 0 is automatic, and 1 keeps takt to the caller's thread. A larger number cuts a long trace
     * into that many pieces, which run in parallel. The result is then an estimate. */
    unsigned jobs;
    const char *qemu_plugin; /* NULL finds takt-qemu.so by itself */
    takt_progress_callback *progress;
    void *progress_context;
    bool profile; /* keep what takt/report.h needs for instructions, loops and time; it is slower */
    uint64_t pipeline_from, pipeline_to; /* with `profile`: keep these instructions' stage times */
    /* Estimate the figures from samples of the run; `warmup` is then before each. */
    bool sample;
    /* The most samples of a trace, and the instructions in each sample. 0 is automatic. */
    uint64_t samples, interval;
    /* A learned model to time the run with. `jobs` then changes no result, and there is no
     * profile. */
    const takt_model *model;
    uint64_t sub_trace; /* instructions that the model times in a row; 0 is automatic */
    const char *device; /* "cpu", which NULL means too, or "opencl" */
    /* Measure the results' `host_seconds`. The front end's time is that of all the child processes
     * that end meanwhile, so the caller should run no others. */
    bool time_stages;
    /* How to run a program: "native" or "qemu". NULL means native, unless the machine's isa.cpuid
     * is one that only QEMU knows. */
    const char *front_end;
    double error; /* with `sample`: the half-width to aim the interval at, in percent; or 0 */
    /* With `function`: others whose calls are simulated too, ended by NULL; or NULL. */
    const char *const *more_functions;
    /* Three descriptors, for the program's standard input, output and error; or NULL. */
    const int *streams;
    bool alone; /* in a mix: also run each trace with the other cores idle */
    /* The time that a program reads: "host", which NULL means too, or "simulated". */
    const char *clock;
    /* Follow calls, for inclusive cycles and a region for each function; it is slower. It does
     * nothing in a mix, with a model, or in samples or pieces of a trace. With `profile`, the paths
     * have source lines and inlined functions. */
    bool call_paths;
    /* Start the program the same way for every user, in every folder and on every host. Its
     * environment then has a few fixed variables, and these: NAME=VALUE, or NAME for the caller's
     * value. The list ends with NULL, or is NULL. The clock is simulated unless `clock` is set. */
    bool fixed_environment;
    const char *const *variables;
    bool as_valgrind; /* tell a program that asks that it runs on Valgrind */
} takt_options;

#define TAKT_OPTIONS_INIT {.size = sizeof(takt_options)}

/* Runs `argv`, which ends with NULL, on the caller's standard streams. `options` may be NULL.
 * Returns NULL if nothing could be simulated. A failure part of the way through gives the results
 * so far, with `ending` TAKT_FAILED. So does a run that ends before any instruction is reported. */
takt_results *takt_simulate_program(const takt_machine *machine, char *const *argv,
                                    const takt_options *options, takt_error *error);

/* The same for a trace: takt's own, ChampSim's or a CSV, perhaps compressed with xz, gzip or zstd.
 * One that is cut or damaged is a failure part of the way through. */
takt_results *takt_simulate_trace(const takt_machine *machine, const char *path,
                                  const takt_options *options, takt_error *error);

/* Runs each trace on a core of its own, with a shared L3 and DRAM. The options' skip, warm-up and
 * limit apply to each. A core that has its count runs on uncounted, from the trace's start again if
 * it must, until all have theirs. `jobs` limits the host's threads, and changes no result. */
takt_results *takt_simulate_mix(const takt_machine *machine, const char *const *paths, size_t count,
                                const takt_options *options, takt_error *error);

#endif
