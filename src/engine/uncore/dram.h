/* Main memory: channels, each with queues for reads and writes, ranks of banks, and a bus.
 *
 * A request is answered at once, and requests do not come in the order of time. So where a real
 * controller would choose among those that wait, each here looks for its place in timetables that
 * the earlier ones have left. */
#ifndef TAKT_ENGINE_UNCORE_DRAM_H
#define TAKT_ENGINE_UNCORE_DRAM_H

#include "engine/clock/resources.h"
#include "engine/uncore/counts.h"

typedef struct {
    const dram_config *config;
    struct dram_channel *channels;
    unsigned line_shift;
    uint32_t write_capacity;
    cycle_t row_hit_saving;
    divisor by_channels, by_rows, by_banks, by_refresh;
} dram;

void dram_init(dram *self, const dram_config *config, uint32_t line_size, arena *memory);

/* Returns when a load that issued at `start` can use the line. */
cycle_t dram_read(dram *self, uint64_t address, cycle_t start, dram_counts *counts);
/* Returns when the channel accepts the line into its queue. */
cycle_t dram_write(dram *self, uint64_t address, cycle_t start, dram_counts *counts);

#endif
