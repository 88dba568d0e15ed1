#include "engine/core/coherence.h"

#include <stdlib.h>
#include <string.h>

#include "engine/history/tags.h"

enum { SHARER_BITS = 64, ENTRIES_A_LINE = 4 };

/* ---- The directory ---- */

static uint64_t *sharers_of(const private_caches *self, uint64_t address) {
    const directory *all = self->directory;
    uint64_t line = address | self->levels[LEVEL_L2].line_mask;
    return &all->sharers.items[line * GOLDEN_RATIO_64 >> 32 & (all->sharers.count - 1)];
}

static void add_all_lines(const private_caches *self) {
    for (const private_cache *cache = &self->levels[LEVEL_L1D]; cache <= &self->levels[LEVEL_L2];
         cache++)
        for (uint32_t slot = 0; slot < cache->timing.no_slot; slot++)
            if (cache->lines[slot])
                *sharers_of(self, cache->lines[slot]) |= (uint64_t)1 << self->member % SHARER_BITS;
}

static void forget_evicted_lines(directory *self) {
    memset(self->sharers.items, 0, self->sharers.count * sizeof *self->sharers.items);
    for (size_t i = 0; i < self->members.count; i++)
        if (self->members.items[i]) add_all_lines(self->members.items[i]);
    self->additions = 0;
}

static void add_sharer(const private_caches *self, uint64_t address) {
    directory *all = self->directory;
    if (++all->additions > all->sharers.count / 2) forget_evicted_lines(all);
    *sharers_of(self, address) |= (uint64_t)1 << self->member % SHARER_BITS;
}

bool directory_join(directory *self, private_caches *caches) {
    size_t number = 0;
    while (number < self->members.count && self->members.items[number]) number++;
    if (number == self->members.count && !array_push(&self->members, NULL)) return false;
    size_t lines =
        caches->levels[LEVEL_L1D].timing.no_slot + caches->levels[LEVEL_L2].timing.no_slot;
    size_t entries = power_of_two_up(ENTRIES_A_LINE * lines * self->members.count);
    if (!array_reserve(&self->sharers, entries)) return false;
    self->members.items[number] = caches;
    caches->directory = self;
    caches->member = number;
    if (entries == self->sharers.count) {
        add_all_lines(caches);
    } else {
        self->sharers.count = entries;
        forget_evicted_lines(self);
    }
    return true;
}

void directory_leave(private_caches *caches) {
    if (caches->directory) caches->directory->members.items[caches->member] = NULL;
}

void directory_free(directory *self) {
    free(self->members.items);
    free(self->sharers.items);
}

/* ---- Asking the other cores ---- */

static cycle_t last_cache_latency(const takt_machine *machine) {
    return machine->caches[last_cache_of(machine)].latency;
}

static bool share_an_l3(const private_caches *a, const private_caches *b) {
    uint32_t cores = a->machine->uncore.l3_cores;
    return cores == 0 || a->core_number / cores == b->core_number / cores;
}

/* Threads that take turns on one core would really share its caches. */
static cycle_t latency_between(const private_caches *a, const private_caches *b) {
    const takt_machine *machine = a->machine;
    const uncore_config *config = &machine->uncore;
    if (a->core_number == b->core_number) return machine->caches[LEVEL_L2].latency;
    if (!share_an_l3(a, b))
        return config->far_latency ? config->far_latency : machine->dram.latency;
    return config->transfer_latency ? config->transfer_latency : 2 * last_cache_latency(machine);
}

typedef struct {
    const private_caches *holder; /* one of them; NULL if no other core has the line */
    line_state state;             /* that it had there */
    cycle_t done;                 /* when the last has answered */
} snoop_result;

/* Leaves `other` with a shared copy of the line, or with none if the asker `writes`. */
static void snoop(private_caches *self, private_caches *other, uint64_t address, bool writes,
                  cycle_t start, snoop_result *result) {
    enum { FIGHT_CYCLES = 2000 };
    uint32_t slots[LEVEL_L3];
    line_state state = LINE_IS_SHARED;
    cycle_t arrived = LINE_IS_ABSENT;
    for (unsigned level = LEVEL_L1D; level <= LEVEL_L2; level++) {
        const private_cache *cache = &other->levels[level];
        uint32_t slot = cache_slot_of(cache, address);
        slots[level] = slot == NO_SLOT || cache_lacks(cache, slot) ? NO_SLOT : slot;
        if (slots[level] == NO_SLOT) continue;
        state = min_u64(state, cache->states[slot]);
        if (arrived == LINE_IS_ABSENT) arrived = cache->timing.arrivals[slot];
    }
    if (arrived == LINE_IS_ABSENT) return;
    cycle_t hold = state == LINE_IS_MODIFIED ? self->machine->uncore.hold : 0;
    cycle_t given_up = max_u64(start, arrived + hold);
    if ((writes || state == LINE_IS_MODIFIED) && arrived + FIGHT_CYCLES / 4 > start)
        self->contended_until = other->contended_until = given_up + FIGHT_CYCLES;
    *result = (snoop_result){other, state,
                             max_u64(result->done, given_up + latency_between(self, other))};
    self->counts->coherence_invalidations += writes;
    for (unsigned level = LEVEL_L1D; level <= LEVEL_L2; level++) {
        private_cache *cache = &other->levels[level];
        if (slots[level] == NO_SLOT) continue;
        if (writes)
            cache_mark_absent(cache, slots[level],
                              (line_origin){.flags = TRANSFER_TRAINS_NOTHING,
                                            .arrived = arrived,
                                            .lost_at = max_u64(given_up, 1)});
        else
            cache->states[slots[level]] = LINE_IS_SHARED;
    }
}

/* A read stops at the first holder: it is the owner, or else all copies are shared. */
static snoop_result snoop_all(private_caches *self, uint64_t address, bool writes, cycle_t start) {
    const directory *all = self->directory;
    snoop_result result = {0};
    for (uint64_t bits = *sharers_of(self, address); bits; bits &= bits - 1)
        for (size_t i = __builtin_ctzll(bits); i < all->members.count; i += SHARER_BITS) {
            if (i == self->member || !all->members.items[i]) continue;
            snoop(self, all->members.items[i], address, writes, start, &result);
            if (result.holder && !writes) return result;
        }
    return result;
}

static snoop_result acquire(private_caches *self, const transfer *line, bool writes,
                            cycle_t start) {
    snoop_result found = snoop_all(self, line->address, writes, start);
    add_sharer(self, line->address);
    self->levels[LEVEL_L2].states[line->slots[LEVEL_L2]] = writes         ? LINE_IS_MODIFIED
                                                           : found.holder ? LINE_IS_SHARED
                                                                          : LINE_IS_EXCLUSIVE;
    return found;
}

line_arrival coherence_read(private_caches *self, const transfer *line, cycle_t start) {
    const takt_machine *machine = self->machine;
    bool writes = self->wants_ownership && line->kind == TRANSFER_DEMAND;
    snoop_result found = acquire(self, line, writes, start);
    if (!found.holder) return uncore_read(self->port, line, start);
    unsigned last = last_cache_of(machine);
    if (found.state != LINE_IS_SHARED) {
        self->counts->coherence_transfers++;
        return (line_arrival){found.done,
                              writes || found.state == LINE_IS_MODIFIED ? LEVEL_PEER : last};
    }
    /* With no L3, or one that only takes victims, a near core passes on a line that it shares. */
    bool is_passed_on = (last != LEVEL_L3 || machine->uncore.l3_inclusion == L3_VICTIM) &&
                        share_an_l3(self, found.holder);
    line_arrival data = is_passed_on ? (line_arrival){start + last_cache_latency(machine), last}
                                     : uncore_read(self->port, line, start);
    return writes && found.done > data.done ? (line_arrival){found.done, LEVEL_PEER} : data;
}

void coherence_warm(private_caches *self, const transfer *line) {
    acquire(self, line, false, 0);
}

cycle_t coherence_own(private_caches *self, uint32_t slot, cycle_t start) {
    private_cache *l1d = &self->levels[LEVEL_L1D];
    bool was_shared = l1d->states[slot] == LINE_IS_SHARED;
    l1d->states[slot] = LINE_IS_MODIFIED;
    if (!was_shared) return 0;
    snoop_result found = snoop_all(self, l1d->lines[slot], true, start);
    cycle_t done = max_u64(found.done, start + last_cache_latency(self->machine));
    if (done > l1d->timing.arrivals[slot]) {
        l1d->timing.arrivals[slot] = done;
        l1d->timing.fills[slot] =
            (line_fill){min_u64(done - start, UINT16_MAX), LEVEL_PEER, false, 1};
    }
    return done;
}

void coherence_fill_l1(private_caches *self, const transfer *line) {
    private_cache *l1d = &self->levels[LEVEL_L1D];
    if (line->first == LEVEL_L1D && line->slots[LEVEL_L1D] != l1d->timing.no_slot)
        l1d->states[line->slots[LEVEL_L1D]] = self->levels[LEVEL_L2].states[line->slots[LEVEL_L2]];
}

/* History writes a line back though another core may have taken it since. */
void coherence_write_l2(private_caches *self, const transfer *line) {
    private_cache *l1d = &self->levels[LEVEL_L1D], *l2 = &self->levels[LEVEL_L2];
    uint32_t from = cache_slot_of(l1d, line->address), to = line->slots[LEVEL_L2];
    if (to == l2->timing.no_slot) return;
    if (from == NO_SLOT)
        coherence_warm(self, line);
    else if (cache_lacks(l1d, from))
        cache_mark_absent(l2, to, l1d->origins[from]);
    else
        l2->states[to] = l1d->states[from];
}
