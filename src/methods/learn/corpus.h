/* The sub-traces that a model is trained and validated on. */
#ifndef TAKT_METHODS_LEARN_CORPUS_H
#define TAKT_METHODS_LEARN_CORPUS_H

#include "methods/learn/model.h"
#include "methods/learn/teacher.h"

/* The most instructions that are kept. They take about 3 GiB. */
enum { CORPUS_INSTRUCTIONS = 20000000 };

typedef struct {
    ARRAY_OF(sub_trace *) traces;
    ARRAY_OF(uint32_t) files; /* which file each came from */
    uint64_t instructions;
} sub_trace_set;

typedef struct {
    const char *const *paths;
    size_t count;
} path_list;

typedef struct {
    path_list training, validation; /* with no validation files, a sixteenth is set aside */
    const char *input;              /* "core.rob=40,80"; or NULL */
    bool hides_engine;
    unsigned jobs;
    teacher_options reading;
} corpus_options;

typedef struct {
    sub_trace_set training, validation;
    uint32_t file_count;
    uint64_t instructions; /* read; over the limit, an even part of each file is kept */
    bool is_timed;         /* if false, the engine is the teacher */
} learn_corpus;

/* Fills a zeroed corpus, and the model's vocabulary, input key and ranges. `machine` is left with
 * the last value of the input key. */
bool learn_corpus_read(learn_corpus *self, takt_model *model, takt_machine *machine,
                       const corpus_options *options, takt_error *error);
void learn_corpus_free(learn_corpus *self);

#endif
