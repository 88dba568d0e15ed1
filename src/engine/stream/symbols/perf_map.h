/* The names that a JIT compiler gives its code, in the file that it writes for perf:
 * /tmp/perf-PID.map, whose lines are `START SIZE NAME`, with the numbers in hexadecimal. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_PERF_MAP_H
#define TAKT_ENGINE_STREAM_SYMBOLS_PERF_MAP_H

#include <time.h>

#include "base/arena.h"
#include "base/map.h"

typedef struct {
    uint64_t start, size;
    const char *name;
} jit_symbol;

/* Start from zeros, with the first two set. */
typedef struct {
    int pid;
    time_t run_started; /* an older file is that of an earlier process with the same id */
    long bytes_read;
    map by_page;
    arena storage;
} perf_map;

/* Reads what has been added to the file. False when memory runs out. */
bool perf_map_refresh(perf_map *self);
/* The latest entry for that address, or NULL. */
const jit_symbol *perf_map_find(const perf_map *self, uint64_t address);
void perf_map_free(perf_map *self);

#endif
