/* A timing model that `takt learn train` made. Give it to a simulation in takt_options. */
#ifndef TAKT_MODEL_H
#define TAKT_MODEL_H

#include "takt/machine.h"

typedef struct takt_model takt_model;

/* `name` is a built-in model or a path. Many simulations may use it at once. */
takt_model *takt_model_load(const char *name, takt_error *error);
void takt_model_free(takt_model *model);

/* A copy of the machine that it was trained with, which the caller frees. */
takt_machine *takt_model_machine(const takt_model *model, takt_error *error);

#endif
