#include "core/scheduler.h"

#include <string.h>

enum { SWEEP_STRIDE = 8, MIN_REACH = 1 << 10, MAX_REACH = 1 << 20 };

/* Far enough for a full issue queue of misses, each waiting for the last. A booking further ahead
 * wraps around, and at worst frees its entry early. */
static cycle_t reach_of(const takt_machine *machine) {
    cycle_t chain =
        (cycle_t)machine->core.iq * (machine->dram.latency + machine->pages.walk_latency);
    cycle_t bookings = 8 * (cycle_t)(machine->core.iq + machine->core.rob);
    return power_of_two_up(min_u64(max_u64(max_u64(chain, bookings), MIN_REACH), MAX_REACH));
}

void scheduler_init(scheduler *self, const takt_machine *machine, arena *memory) {
    const core_config *config = &machine->core;
    cycle_t reach = reach_of(machine);
    *self =
        (scheduler){.taken = arena_array(memory, port_set, reach),
                    .results = config->writeback_width ? arena_array(memory, uint8_t, reach) : NULL,
                    .mask = reach - 1,
                    .free_entries = max_u64(config->iq, 2), /* a fused pair must fit */
                    .issue_width = config->issue_width,
                    .writeback_width = config->writeback_width,
                    .in_order = config->in_order};
}

bool scheduler_is_simple(const takt_machine *machine, unsigned port_count) {
    const core_config *config = &machine->core;
    return !config->in_order && config->writeback_width == 0 && config->issue_width >= port_count;
}

/* How many entries the next `cycles` free. They do not wrap around the calendar. */
ALWAYS_INLINE int64_t leaving(const scheduler *self, unsigned cycles) {
    const port_set *taken = &self->taken[self->swept & self->mask];
    if (cycles == 1) return __builtin_popcount(*taken);
    int64_t count = 0;
#pragma GCC unroll 4
    for (unsigned i = 0; i < cycles; i += 2) {
        uint64_t two_cycles;
        memcpy(&two_cycles, taken + i, sizeof two_cycles);
        count += __builtin_popcountll(two_cycles);
    }
    return count;
}

ALWAYS_INLINE void sweep(scheduler *self, unsigned cycles) {
    cycle_t at = self->swept & self->mask;
    self->free_entries += leaving(self, cycles);
    self->swept += cycles;
    if (UNLIKELY(self->results)) memset(self->results + at, 0, cycles);
    memset(self->taken + at, 0, cycles * sizeof *self->taken);
}

FOR_EACH_HOST cycle_t scheduler_make_room(scheduler *restrict self, cycle_t earliest) {
    if (earliest - self->swept > self->mask) self->swept = earliest - self->mask - 1;
    while (self->swept % SWEEP_STRIDE != 0 && self->swept < earliest) sweep(self, 1);
    while (self->swept + SWEEP_STRIDE <= earliest) sweep(self, SWEEP_STRIDE);
    while (self->free_entries < 0) {
        if (self->swept % SWEEP_STRIDE == 0 && leaving(self, SWEEP_STRIDE) < -self->free_entries)
            sweep(self, SWEEP_STRIDE);
        else
            sweep(self, 1);
    }
    return self->swept;
}

ALWAYS_INLINE cycle_t take_port(scheduler *self, port_set ports, cycle_t cycle) {
    while (!(ports & ~self->taken[cycle & self->mask]) ||
           (unsigned)__builtin_popcount(self->taken[cycle & self->mask]) >= self->issue_width)
        cycle++;
    port_set free = ports & ~self->taken[cycle & self->mask];
    self->last_port = free & -free;
    self->taken[cycle & self->mask] |= self->last_port;
    return cycle;
}

static unsigned soonest_unit(const scheduler *self, port_set ports) {
    unsigned best = __builtin_ctz(ports);
    for (; ports; ports &= ports - 1)
        if (self->unit_free[__builtin_ctz(ports)] < self->unit_free[best])
            best = __builtin_ctz(ports);
    return best;
}

FOR_EACH_HOST cycle_t scheduler_claim_generally(scheduler *self, port_set ports, cycle_t ready,
                                                unsigned busy) {
    if (self->in_order) ready = max_u64(ready, self->last_issue);
    if (busy > 1) {
        unsigned port = soonest_unit(self, ports);
        self->last_issue = take_port(self, 1u << port, max_u64(ready, self->unit_free[port]));
        self->unit_free[port] = self->last_issue + busy;
    } else {
        self->last_issue = take_port(self, ports, ready);
    }
    return self->last_issue;
}

FOR_EACH_HOST cycle_t scheduler_claim_again(scheduler *self, port_set ports, cycle_t ready) {
    self->free_entries--;
    return take_port(self, ports, ready);
}

cycle_t scheduler_write_back(scheduler *self, cycle_t completed) {
    if (!self->results) return completed;
    while (self->results[completed & self->mask] >= self->writeback_width) completed++;
    self->results[completed & self->mask]++;
    return completed;
}
