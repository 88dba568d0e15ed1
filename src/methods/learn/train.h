/* Training a model in rounds, and keeping the round that does best on validation. */
#ifndef TAKT_METHODS_LEARN_TRAIN_H
#define TAKT_METHODS_LEARN_TRAIN_H

#include "methods/learn/corpus.h"

enum { MAX_TRAINING_ROUNDS = 1000 };

/* Numbers that are 0 are chosen to suit the model and the data. */
typedef struct {
    uint64_t rounds, samples; /* the second over all rounds */
    double rate;
    bool avoids_rollouts;
    uint64_t seed;
    unsigned jobs;
    const char *checkpoint; /* where the best model so far is kept; or NULL */
    const char *state;      /* where each round keeps all that the next needs; or NULL */
    work_progress progress;
} training_options;

typedef struct {
    double loss;
    double error; /* on validation: by how much its sub-traces' cycles are off, in per cent */
    uint64_t looked_at, distinct; /* samples, before and after duplicates were merged */
} training_round;

typedef struct {
    training_options options; /* as they were chosen */
    training_round rounds[MAX_TRAINING_ROUNDS];
    size_t round_count, best;
    size_t resumed_rounds; /* those that were taken from the state */
    bool has_checkpoint;
} training_record;

/* The model is left with the best round's weights. `record` must be zeroed. */
bool model_train(takt_model *model, const learn_corpus *corpus, const training_options *options,
                 training_record *record, takt_error *error);

#endif
