/* Basic blocks for tests, from AT&T assembly. */
#ifndef TAKT_TESTS_SUPPORT_BLOCKS_H
#define TAKT_TESTS_SUPPORT_BLOCKS_H

#include "methods/block/input.h"

/* The blocks of a file of assembly that holds `source`. The caller frees the list. */
block_list assemble_blocks(const char *source);

#endif
