/* All that the cores share: the interconnect, the L3 and DRAM. What is shared depends on which core
 * comes first, so timing asks the uncore at the moment that a miss leaves the L2.
 *
 * One host thread at a time may use an uncore and all its ports. */
#ifndef TAKT_ENGINE_UNCORE_UNCORE_H
#define TAKT_ENGINE_UNCORE_UNCORE_H

#include "engine/clock/timed_cache.h"
#include "engine/history/frames.h"
#include "engine/history/prefetcher.h"
#include "engine/uncore/counts.h"

typedef struct uncore uncore;
typedef struct uncore_port uncore_port; /* one core's connection */

/* The machine must outlive it. NULL when memory runs out. */
uncore *uncore_create(const takt_machine *machine, uint64_t seed);
void uncore_destroy(uncore *self);

/* Takes the line at a physical address out of a core's own caches. */
typedef void line_invalidator(void *context, uint64_t address);

/* `core_number` is less than system.cores. The port lasts as long as the uncore, and passes to
 * whoever connects to that core next. NULL when memory runs out. */
uncore_port *uncore_connect(uncore *self, unsigned core_number, const frame_map *frames,
                            line_invalidator *invalidate, void *context);
/* Does nothing if the port has passed to another context. */
void uncore_disconnect(uncore_port *port, const void *context);
/* From now on, the port's transfers add to `counts`. */
void uncore_count_in(uncore_port *port, memory_counts *counts);

/* For the core's prefetcher of the L3, if that needs time. */
prefetcher *uncore_prefetcher(uncore_port *port);
const timed_cache *uncore_l3_timing(const uncore_port *port);
void uncore_collect_statistics(const uncore_port *port);

/* These two time a transfer that goes past the L2, whether or not it is resolved already. `start`
 * is in the L2's terms: an L3 hit is done l3.latency later. A write returns when it is accepted. */
line_arrival uncore_read(uncore_port *port, const transfer *line, cycle_t start);
cycle_t uncore_write(uncore_port *port, const transfer *line, cycle_t start);

/* Takes in a whole log with no timing. Unless `resolved` is NULL, it gets the log with every
 * transfer resolved. */
void uncore_warm(uncore_port *port, const transfer *lines, size_t count, transfer_log *resolved);

/* Starts to bring what these transfers will need into the host's caches. It changes no result. */
void uncore_expect(const uncore_port *port, const transfer *lines, size_t count);

#endif
