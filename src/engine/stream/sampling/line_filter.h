/* A small direct-mapped cache, which turns a thread's accesses into the far fewer that an outer
 * cache would see: lines that are fetched, and dirty lines that are written back. Its shape is
 * fixed, and says nothing of a machine. */
#ifndef TAKT_ENGINE_STREAM_SAMPLING_LINE_FILTER_H
#define TAKT_ENGINE_STREAM_SAMPLING_LINE_FILTER_H

#include "engine/stream/sampling/gap.h"

/* A line is given as its first address, with one of these added. */
enum { LINE_IS_WRITTEN_BACK = 1, LINE_IS_CODE = 2 };

enum { FILTER_LINE_BITS = 6, FILTER_LINE_BYTES = 1 << FILTER_LINE_BITS, FILTER_ENTRIES = 2048 };

/* Start from zeros. */
typedef struct {
    uint64_t entries[FILTER_ENTRIES]; /* each with LINE_IS_WRITTEN_BACK if it is dirty */
    uint32_t line_count;
    uint64_t lines[MAX_GAP_LINES];
} line_filter;

ALWAYS_INLINE bool line_filter_is_full(const line_filter *filter) {
    return filter->line_count + 2 > MAX_GAP_LINES;
}

/* `kind` is LINE_IS_WRITTEN_BACK for a store, LINE_IS_CODE for a fetch, or 0. Returns whether the
 * caller must now take the lines. */
ALWAYS_INLINE bool line_filter_access(line_filter *filter, uint64_t address, uint64_t kind) {
    uint64_t *entry = &filter->entries[(address >> FILTER_LINE_BITS) % FILTER_ENTRIES];
    uint64_t old = *entry;
    if (LIKELY((old ^ address) < FILTER_LINE_BYTES)) {
        *entry = old | kind;
        return false;
    }
    filter->lines[filter->line_count] = old & ~(uint64_t)LINE_IS_CODE;
    filter->line_count += old & LINE_IS_WRITTEN_BACK;
    *entry = (address & -(uint64_t)FILTER_LINE_BYTES) | kind;
    filter->lines[filter->line_count] = *entry & ~(uint64_t)LINE_IS_WRITTEN_BACK;
    filter->line_count += address != 0; /* 0 stands for no access */
    return line_filter_is_full(filter);
}

#endif
