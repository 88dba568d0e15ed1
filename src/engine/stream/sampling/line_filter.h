/* A small direct-mapped cache, which turns a thread's accesses into the far fewer that an outer
 * cache would see: lines that are fetched, and dirty lines that are written back. Its shape is
 * fixed, and says nothing of a machine. */
#ifndef TAKT_ENGINE_STREAM_SAMPLING_LINE_FILTER_H
#define TAKT_ENGINE_STREAM_SAMPLING_LINE_FILTER_H

#include "engine/stream/sampling/gap.h"

/* A line is given as its first address, with one of these added. */
enum { LINE_IS_WRITTEN_BACK = 1, LINE_IS_CODE = 2 };

enum { FILTER_LINE_BITS = 6, FILTER_LINE_BYTES = 1 << FILTER_LINE_BITS, FILTER_ENTRIES = 2048 };

/* An access is given as its address, with its kind in the top byte: LINE_IS_WRITTEN_BACK for a
 * store, LINE_IS_CODE for a fetch, or 0. */
enum { FILTER_KIND_SHIFT = 56 };
#define FILTER_ADDRESS_MASK (((uint64_t)1 << FILTER_KIND_SHIFT) - 1)

ALWAYS_INLINE uint64_t filter_access_of(uint64_t address, uint64_t kind) {
    return (address & FILTER_ADDRESS_MASK) | kind << FILTER_KIND_SHIFT;
}

/* Start from zeros. */
typedef struct {
    uint64_t entries[FILTER_ENTRIES]; /* each has the kinds of all accesses to its line */
    uint32_t line_count;
    uint64_t lines[MAX_GAP_LINES];
} line_filter;

ALWAYS_INLINE bool line_filter_is_full(const line_filter *filter) {
    return filter->line_count + 2 > MAX_GAP_LINES;
}

/* The quick test that nearly every access ends at: its line is there, with every bit of its kind.
 */
ALWAYS_INLINE bool line_filter_knows(const line_filter *filter, uint64_t access) {
    uint64_t entry = filter->entries[(access >> FILTER_LINE_BITS) % FILTER_ENTRIES];
    return ((entry ^ access) & (access | FILTER_ADDRESS_MASK)) < FILTER_LINE_BYTES;
}

/* Returns whether the caller must now take the lines. */
ALWAYS_INLINE bool line_filter_access(line_filter *filter, uint64_t access) {
    uint64_t *entry = &filter->entries[(access >> FILTER_LINE_BITS) % FILTER_ENTRIES];
    const uint64_t line_mask = FILTER_ADDRESS_MASK - (FILTER_LINE_BYTES - 1);
    uint64_t old = *entry, line = access & line_mask;
    if ((old & line_mask) == line) {
        *entry = old | access;
        return false;
    }
    filter->lines[filter->line_count] = (old & line_mask) | LINE_IS_WRITTEN_BACK;
    filter->line_count += old >> FILTER_KIND_SHIFT & LINE_IS_WRITTEN_BACK;
    *entry = access;
    filter->lines[filter->line_count] = line | (access >> FILTER_KIND_SHIFT & LINE_IS_CODE);
    filter->line_count += line != 0; /* 0 stands for no access */
    return line_filter_is_full(filter);
}

#endif
