#include "engine/uncore/interconnect.h"

#include <math.h>
#include <stdlib.h>

static int hops_between(const uncore_config *config, int stops, int from, int to) {
    int columns = (int)config->columns, apart = abs(from - to);
    if (config->topology == TOPOLOGY_RING) return 2 * apart < stops ? apart : stops - apart;
    return abs(from / columns - to / columns) + abs(from % columns - to % columns);
}

void interconnect_delays(const takt_machine *machine, unsigned core_number, uint32_t slices,
                         int32_t *delays) {
    const uncore_config *config = &machine->uncore;
    int stops = (int)slices, own_stop = (int)(core_number % slices);
    double mean = 0;
    for (int from = 0; from < stops; from++)
        for (int to = 0; to < stops; to++)
            mean += (double)hops_between(config, stops, from, to) / stops / stops;
    /* No answer may come before its request. */
    uint32_t row_hit =
        machine->dram.latency - min_u64(machine->dram.row_hit_saving, machine->dram.latency - 1);
    double least = 1 - (double)min_u64(machine->caches[LEVEL_L3].latency, row_hit);
    for (int to = 0; to < stops; to++) {
        double extra_hops = hops_between(config, stops, own_stop, to) - mean;
        delays[to] = (int32_t)fmax(round(2.0 * config->hop_latency * extra_hops), least);
    }
}
