/* The files that a tuning leaves. */
#ifndef TAKT_METHODS_TUNE_RESULT_H
#define TAKT_METHODS_TUNE_RESULT_H

#include "methods/tune/tune.h"

/* Whether any form needs a line that the machine's table does not have. */
bool result_has_table(const tuning *work);

/* The machine's table with the tuned lines in place; for llvm-mca, just the changed latencies. */
bool result_write_table(const tuning *work, const char *path, takt_error *error);

/* A complete machine file. `table_path`, which must exist, is NULL to keep the machine's table. */
bool result_write_machine(const tuning *work, const char *path, const char *table_path,
                          takt_error *error);

#endif
