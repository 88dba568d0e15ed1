/* What the first rows of a CSV trace show about how to read it. */
#ifndef TAKT_ENGINE_STREAM_TRACE_CSV_SURVEY_H
#define TAKT_ENGINE_STREAM_TRACE_CSV_SURVEY_H

#include "base/csv.h"
#include "engine/stream/trace/csv.h"

typedef struct {
    bool has_decimal_pcs, has_decimal_data;
    const char *timing_column; /* the header of one that is not read, and seems to hold timings */
} csv_survey;

/* `table` is at the header, and is read on. `is_read` has a bit for each column that the trace's
 * reader knows. */
csv_survey csv_survey_rows(csv_reader *table, const size_t columns[COLUMN_COUNT], uint64_t is_read);

#endif
