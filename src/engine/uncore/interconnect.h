/* The ring or mesh between the cores and the slices of their L3. */
#ifndef TAKT_ENGINE_UNCORE_INTERCONNECT_H
#define TAKT_ENGINE_UNCORE_INTERCONNECT_H

#include "engine/machine/machine.h"

/* For each slice, gives the cycles by which a core's round trip to it is longer than the mean over
 * all cores and slices. So l3.latency is still what a program measures. */
void interconnect_delays(const takt_machine *machine, unsigned core_number, uint32_t slices,
                         int32_t *delays);

#endif
