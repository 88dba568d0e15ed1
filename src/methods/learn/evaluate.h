/* Compares a model with its teacher, for `takt learn eval`. */
#ifndef TAKT_METHODS_LEARN_EVALUATE_H
#define TAKT_METHODS_LEARN_EVALUATE_H

#include "methods/learn/attribute.h"
#include "methods/learn/corpus.h"

enum { TIMELINE_POINTS = 128, MAX_LENGTHS = 16 };

typedef struct {
    double instructions, cycles, teacher_cycles;
} cycle_tally;

typedef struct {
    const char *name;
    bool is_timed;
    cycle_tally total;
    double engine_cycles; /* 0 unless the model sees the engine, or is a `graph` with another
                             teacher */
    /* The mean of |error| / (latency + 1), in per cent, over single predictions that are made from
     * the teacher's context. */
    double latency_errors[LATENCIES];
    novelty novel;
    cycle_tally timeline[TIMELINE_POINTS];
    size_t point_count;
} trace_score;

typedef struct {
    path_list files;
    teacher_options reading;
    uint64_t sub_trace;
    uint64_t lengths[MAX_LENGTHS]; /* of sub-traces, to try as well */
    size_t length_count;
    bool attributes;
    unsigned jobs;
    const char *device;
} evaluation_options;

typedef struct {
    const takt_model *model;
    const takt_machine *machine;
    evaluation_options options;
    trace_score *traces; /* one for each file */
    double mean_error, latency_errors[LATENCIES], length_errors[MAX_LENGTHS]; /* in per cent */
    uint64_t instructions, network_runs;
    attribution features;
} evaluation;

/* `self` is to be freed either way. */
bool evaluate(evaluation *self, const takt_model *model, const takt_machine *machine,
              const evaluation_options *options, takt_error *error);
void evaluation_free(evaluation *self);

/* The model's signed error in cycles, in per cent of the teacher's. */
static inline double tally_error(const cycle_tally *tally) {
    return 100 * (tally->cycles / tally->teacher_cycles - 1);
}

#endif
