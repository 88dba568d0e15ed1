#include "core/scheduler.h"

#include <string.h>

enum { SWEEP_STRIDE = sizeof(uint64_t), MIN_REACH = 1 << 10, MAX_REACH = 1 << 20 };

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
                    .issued = arena_array(memory, uint8_t, reach),
                    .results = config->writeback_width ? arena_array(memory, uint8_t, reach) : NULL,
                    .mask = reach - 1,
                    .free_entries = config->iq,
                    .queue_size = config->iq,
                    .issue_width = config->issue_width,
                    .writeback_width = config->writeback_width,
                    .in_order = config->in_order};
}

bool scheduler_is_simple(const takt_machine *machine, unsigned port_count) {
    const core_config *config = &machine->core;
    return !config->in_order && config->writeback_width == 0 && config->issue_width >= port_count;
}

static unsigned sum_of_bytes(uint64_t bytes) {
    const uint64_t even = 0x00ff00ff00ff00ff;
    return ((bytes & even) + (bytes >> 8 & even)) * 0x0001000100010001 >> 48;
}

ALWAYS_INLINE void sweep(scheduler *self, unsigned cycles) {
    cycle_t at = self->swept & self->mask;
    uint64_t counts = 0;
    memcpy(&counts, self->issued + at, cycles);
    self->free_entries += cycles == 1 ? counts : sum_of_bytes(counts);
    memset(self->issued + at, 0, cycles);
    memset(self->taken + at, 0, cycles * sizeof *self->taken);
    if (self->results) memset(self->results + at, 0, cycles);
    self->swept += cycles;
}

ALWAYS_INLINE bool stride_is_idle(const scheduler *self) {
    uint64_t counts;
    memcpy(&counts, self->issued + (self->swept & self->mask), sizeof counts);
    return counts == 0;
}

cycle_t scheduler_make_room(scheduler *self, cycle_t earliest, unsigned entries) {
    if (earliest - self->swept > self->mask) self->swept = earliest - self->mask - 1;
    while (self->swept % SWEEP_STRIDE != 0 && self->swept < earliest) sweep(self, 1);
    while (self->swept + SWEEP_STRIDE <= earliest) sweep(self, SWEEP_STRIDE);
    /* A queue of one entry takes a fused pair as soon as it is empty. */
    int64_t enough = entries > self->queue_size ? -1 : 0;
    while (self->free_entries < enough) {
        if (self->swept % SWEEP_STRIDE == 0 && stride_is_idle(self))
            sweep(self, SWEEP_STRIDE);
        else
            sweep(self, 1);
    }
    return max_u64(earliest, self->swept);
}

static cycle_t take_port(scheduler *self, port_set ports, cycle_t cycle) {
    while (!(ports & ~self->taken[cycle & self->mask]) ||
           self->issued[cycle & self->mask] >= self->issue_width)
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

cycle_t scheduler_claim_generally(scheduler *self, port_set ports, cycle_t ready, unsigned busy) {
    if (self->in_order) ready = max_u64(ready, self->last_issue);
    if (busy > 1) {
        unsigned port = soonest_unit(self, ports);
        self->last_issue = take_port(self, 1u << port, max_u64(ready, self->unit_free[port]));
        self->unit_free[port] = self->last_issue + busy;
    } else {
        self->last_issue = take_port(self, ports, ready);
    }
    self->issued[self->last_issue & self->mask]++;
    return self->last_issue;
}

cycle_t scheduler_claim_again(scheduler *self, port_set ports, cycle_t ready) {
    return take_port(self, ports, ready);
}

cycle_t scheduler_write_back(scheduler *self, cycle_t completed) {
    if (!self->results) return completed;
    while (self->results[completed & self->mask] >= self->writeback_width) completed++;
    self->results[completed & self->mask]++;
    return completed;
}
