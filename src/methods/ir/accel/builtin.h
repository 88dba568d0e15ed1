/* The accelerators that takt ships. They use takt/accelerator.h and the headers of this folder
 * alone, so each can be copied and built as a plugin, with -DTAKT_AS_PLUGIN. */
#ifndef TAKT_METHODS_IR_ACCEL_BUILTIN_H
#define TAKT_METHODS_IR_ACCEL_BUILTIN_H

#include "takt/accelerator.h"

extern const takt_accelerator cca_accelerator, simd_accelerator, beret_accelerator,
    dyser_accelerator, chainsaw_accelerator, simt_accelerator;

/* Each has its state in a type called NAME_state, and hooks called `start` and `transform`. */
#ifdef TAKT_AS_PLUGIN
#define DEFINE_ACCELERATOR(name)                                                                   \
    TAKT_EXPORT_ACCELERATOR(#name, sizeof(name##_state), start, transform)
#else
#define DEFINE_ACCELERATOR(name)                                                                   \
    const takt_accelerator name##_accelerator = {TAKT_ACCELERATOR_VERSION, #name,                  \
                                                 sizeof(name##_state), start, transform}
#endif

#endif
