/* Timing sub-traces by a model that feeds on its own predictions. Each fills in their `times`. */
#ifndef TAKT_METHODS_LEARN_ROLLOUT_H
#define TAKT_METHODS_LEARN_ROLLOUT_H

#include "methods/learn/model.h"

enum { CPU_LANES = 32 };

/* As one batch of up to CPU_LANES, on this thread. Returns how many instructions the network itself
 * was run for, or SIZE_MAX when memory runs out. */
size_t rollout_on_cpu(const takt_model *model, sub_trace *const *traces, size_t count);

typedef struct rollout_device rollout_device;

/* For batches of sub-traces of at most `length`; `lanes` is how many suit it. */
rollout_device *rollout_device_open(const takt_model *model, uint32_t length, size_t *lanes,
                                    takt_error *error);
void rollout_device_close(rollout_device *self);
bool rollout_on_device(rollout_device *self, sub_trace *const *traces, size_t count,
                       takt_error *error);

#endif
