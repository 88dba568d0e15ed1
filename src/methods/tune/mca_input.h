/* Assembly for llvm-mca, with comments that set its instructions' latencies. */
#ifndef TAKT_METHODS_TUNE_MCA_INPUT_H
#define TAKT_METHODS_TUNE_MCA_INPUT_H

#include <stdio.h>

#include "engine/machine/table.h"
#include "methods/block/list.h"

enum { OWN_LATENCY = -1 };

/* `latencies` has one for each instruction, or is NULL to leave them all as llvm-mca has them. */
void mca_write_region(FILE *out, size_t number, const code_block *code, const int *latencies);

/* A region for each block, with the latencies of the forms that `table` has. */
bool mca_annotate(FILE *out, const block_list *list, const instruction_table *table,
                  takt_error *error);

#endif
