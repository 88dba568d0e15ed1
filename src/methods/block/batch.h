/* Whole lists of blocks. Each row gets its cycles or an error, also if the work is stopped. */
#ifndef TAKT_METHODS_BLOCK_BATCH_H
#define TAKT_METHODS_BLOCK_BATCH_H

#include "methods/block/list.h"
#include "methods/block/measure/measure.h"
#include "methods/block/predict.h"

/* On at most `jobs` threads; 0 is one for each processor. `progress` may be NULL. */
bool blocks_predict(block_list *list, const takt_machine *machine, block_mode mode, unsigned jobs,
                    const block_progress *progress, takt_error *error);

/* Once it is timed, the row holds the loop that ran, with its counter. */
bool block_row_measure_loop(block_list *list, block_row *row, measurer *meter, double *cycles,
                            takt_error *error);
bool blocks_measure(block_list *list, measurer *meter, bool as_loops,
                    const block_progress *progress, takt_error *error);

#endif
