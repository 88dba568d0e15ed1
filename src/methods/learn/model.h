/* A learned model, and its file. docs/learn.md has the format. */
#ifndef TAKT_METHODS_LEARN_MODEL_H
#define TAKT_METHODS_LEARN_MODEL_H

#include <jansson.h>

#include "methods/learn/family.h"
#include "methods/learn/recorder.h"

enum { MODEL_FORMAT = 1 };

/* The engine that a model was trained with. See engine/version.h. */
typedef struct {
    int events;
    int timing; /* 0 if the engine's cycles were neither a feature nor the teacher */
} model_versions;

/* A zeroed one can be freed. It must not move. */
struct takt_model {
    timing_source source;
    const char *name;
    network_design design;
    lane_layout layout;
    nn_network network;
    nn_blas blas;
    vocabulary tokens;
    bool shows_engine;
    engine_changes changes; /* of the fitted engine, if `shows_engine` */
    json_t *machine;        /* {name, keys, table} */
    const char *input_key;  /* NULL if no key is an input */
    double input_low, input_high;
    int8_t highest[KNOWN_FEATURES]; /* in the training data */
    model_versions trained_with;
    arena memory;
};

/* Creates a model with no network. Call model_build once its vocabulary is complete. */
takt_model *model_create(const network_design *design, const takt_machine *machine,
                         takt_error *error);
bool model_build(takt_model *self, uint64_t seed, takt_error *error);
bool model_write(const takt_model *self, const char *path, takt_error *error);

/* Reads a key that is to be an input. It fails unless the key is a count or a size. */
bool input_value(const takt_machine *machine, const char *key, double *value, takt_error *error);

/* How to record for this model on `machine`. The caller says where the sub-traces go. */
recorder_setup model_recorder(const takt_model *self, const takt_machine *machine, uint64_t length);

/* Counts the instructions that are unlike the training data. `unknown` have a new mnemonic, and
 * `beyond` have a feature above the highest in training. */
typedef struct {
    uint64_t instructions, unknown, beyond;
} novelty;

void novelty_add(novelty *self, const takt_model *model, const sub_trace *seen);

typedef struct {
    char text[400];
} model_warning;

/* The text is empty if there is nothing to warn of. */
model_warning novelty_warning(const novelty *self);

enum { MAX_MODEL_WARNINGS = 2 };

/* Lists what has changed since the model was trained: the engine's results, or keys of the machine
 * that the model cannot follow. Returns how many warnings there are. */
size_t model_warnings(const takt_model *self, const takt_machine *machine,
                      model_warning warnings[MAX_MODEL_WARNINGS]);

/* The `start` function of a model's timing_source. */
timing_stage *model_start_timing(const takt_machine *machine, const takt_options *options,
                                 takt_error *error);

#endif
