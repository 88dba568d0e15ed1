#include "engine/core/load_store.h"

void lsu_init(load_store_unit *self, const takt_machine *machine, const miss_timer *misses,
              arena *memory) {
    uint64_t ring_size = power_of_two_up(machine->core.sq + 1);
    *self = (load_store_unit){.stores = arena_array(memory, queued_store, ring_size),
                              .renamed_stores = arena_array(memory, renamed_store, ring_size),
                              .mask = ring_size - 1,
                              .capacity = machine->core.sq,
                              .write_slot_ticks = slot_ticks(machine->store.commit_width),
                              .line_slot_ticks = machine->store.commit_lines
                                                     ? slot_ticks(machine->store.commit_lines)
                                                     : 0,
                              .wait_for_addresses = machine->load.speculative ? 0 : UINT64_MAX,
                              .hit_latency = machine->caches[LEVEL_L1D].latency,
                              .forward_latency = machine->store.forward_latency,
                              .arrivals = misses->caches[LEVEL_L1D].arrivals,
                              .machine = machine};
}

/* Returns when a load gets data that `store` cannot forward to it. */
static cycle_t data_without_forwarding(const load_store_unit *self, const queued_store *store) {
    const store_config *config = &self->machine->store;
    if (!config->forwarding) return store->written + self->hit_latency;
    /* The load also waits for the store to reach the cache, so such loads do not overlap. */
    cycle_t latency = config->forward_fail_latency;
    return max_u64(store->forwarded - config->forward_latency + latency,
                   store->written + latency - min_u64(latency, self->hit_latency));
}

cycle_t lsu_load_slow(const load_store_unit *self, const uop *op, access_event event,
                      cycle_t issued, miss_timer *misses, scheduler *ports,
                      cpi_accounts *cpi_stack) {
    cycle_t penalty = op->load_penalty;
    if (event & ACCESS_SPLITS) {
        issued = scheduler_issue_again(ports, op->memory_ports, issued);
        penalty += self->machine->load.split_penalty;
    }
    miss_outcome outcome = misses_time_access(misses, event, issued);
    if (outcome.translated > issued)
        cpi_charge_stall(cpi_stack, outcome.translated, TAKT_CAUSE_TLB);
    cycle_t hit = outcome.translated + self->hit_latency;

    const queued_store *store = lsu_store_before(self, access_store_distance(event));
    bool reads_queue = access_store_distance(event) != 0 && store->written > issued;
    if (reads_queue && !(event & ACCESS_CANNOT_FORWARD))
        return max_u64(hit + penalty, store->forwarded);
    if (outcome.done > hit)
        cpi_charge_stall(cpi_stack, outcome.done, cause_of_level(outcome.source));
    if (!reads_queue) return max_u64(outcome.done + penalty, store->forwarded);
    cpi_charge_stall(cpi_stack, data_without_forwarding(self, store), TAKT_CAUSE_STORES);
    return max_u64(outcome.done + penalty, data_without_forwarding(self, store));
}

cycle_t lsu_wait_for_line(load_store_unit *self, access_event event, cycle_t retired,
                          miss_timer *misses) {
    if (event & ACCESS_SPLITS)
        self->write = max_u64(self->write, ticks_of(retired)) + self->write_slot_ticks;
    return misses_time_access(misses, event, retired).done - self->hit_latency;
}
