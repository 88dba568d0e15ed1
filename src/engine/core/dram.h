/* Main memory: channels, each with a queue, banks and a bus. */
#ifndef TAKT_ENGINE_CORE_DRAM_H
#define TAKT_ENGINE_CORE_DRAM_H

#include "engine/core/resources.h"
#include "engine/machine/machine.h"

typedef struct {
    uint64_t reads, writes, row_hits;
} dram_counts;

typedef struct {
    const dram_config *config;
    struct dram_channel *channels;
    unsigned line_shift;
    divisor by_channels, by_rows, by_banks;
    dram_counts counts;
} dram;

void dram_init(dram *self, const dram_config *config, uint32_t line_size, arena *memory);

/* Returns when a load that issued at `start` can use the line. */
cycle_t dram_read(dram *self, uint64_t address, cycle_t start);
/* Returns when the bus takes the line. */
cycle_t dram_write(dram *self, uint64_t address, cycle_t start);

#endif
