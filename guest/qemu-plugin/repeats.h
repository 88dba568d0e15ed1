/* takt reads a repeated string instruction as QEMU 7 runs it: the first element in its block, and
 * each later one in a block of its own. QEMU 10 runs thousands of elements without leaving the
 * block, so this puts the missing blocks between them. */
#ifndef TAKT_QEMU_PLUGIN_REPEATS_H
#define TAKT_QEMU_PLUGIN_REPEATS_H

#include "blocks.h"

/* If the x86-64 block ends in such an instruction, registers that one's callbacks and returns true.
 * `known` is the same block. Only while translating. */
bool repeats_follow(const qemu_block *block, const known_block *known);

#endif
