/* A rollout times a sub-trace with a model, one instruction after another. Each prediction becomes
 * part of the next one's context. The results go into the sub-trace's `times`. */
#ifndef TAKT_METHODS_LEARN_ROLLOUT_H
#define TAKT_METHODS_LEARN_ROLLOUT_H

#include "methods/learn/model.h"

enum { CPU_LANES = 32 };

/* Rolls out up to CPU_LANES sub-traces as one batch, on this thread. Returns how many instructions
 * needed the network because their answer was not cached, or SIZE_MAX when memory runs out. */
size_t rollout_on_cpu(const takt_model *model, sub_trace *const *traces, size_t count);

typedef struct rollout_device rollout_device;

/* Opens a device for sub-traces of at most `length`. Sets `lanes` to its best batch size. */
rollout_device *rollout_device_open(const takt_model *model, uint32_t length, size_t *lanes,
                                    takt_error *error);
void rollout_device_close(rollout_device *self);
/* Returns as rollout_on_cpu does. */
size_t rollout_on_device(rollout_device *self, sub_trace *const *traces, size_t count,
                         takt_error *error);

#endif
