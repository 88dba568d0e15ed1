/* Generated kernels, as training data. Real programs spend most of their time in a few kinds of
 * loop, so a model that saw only those would be lost in any other. A kernel is a series of random
 * loops, which differ in their instructions, their dependences, their branches and the level of
 * memory that they reach. */
#ifndef TAKT_METHODS_LEARN_RECORDING_KERNEL_H
#define TAKT_METHODS_LEARN_RECORDING_KERNEL_H

#include "base/error.h"

/* Writes a static x86-64 program of a few hundred thousand instructions. The same seed gives the
 * same program. */
bool kernel_generate(uint64_t seed, const char *path, takt_error *error);

#endif
