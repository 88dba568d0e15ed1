/* The sub-traces that a model is trained and validated on. */
#ifndef TAKT_METHODS_LEARN_CORPUS_H
#define TAKT_METHODS_LEARN_CORPUS_H

#include "methods/learn/lesson.h"
#include "methods/learn/model.h"

/* About 3 GiB of memory. */
enum { CORPUS_INSTRUCTIONS = 20000000 };

typedef struct {
    ARRAY_OF(sub_trace *) traces;
    ARRAY_OF(uint32_t) lessons; /* which file each came from */
    uint64_t instructions;
} lesson_set;

typedef struct {
    const char *const *paths;
    size_t count;
} path_list;

typedef struct {
    path_list training, validation; /* without the second, a sixteenth of the first is set aside */
    const char *input;              /* "core.rob=40,80"; or NULL */
    bool hides_engine;
    unsigned jobs;
    lesson_options reading;
} corpus_options;

typedef struct {
    lesson_set training, validation;
    uint32_t lesson_count;
    uint64_t instructions; /* read; over the limit, an even part of each file is kept */
    bool is_timed;         /* or else the engine teaches */
} learn_corpus;

/* Fills a zeroed corpus, and the model's vocabulary, input key and ranges. `machine` is left with
 * the last value of the input key. */
bool learn_corpus_read(learn_corpus *self, takt_model *model, takt_machine *machine,
                       const corpus_options *options, takt_error *error);
void learn_corpus_free(learn_corpus *self);

#endif
