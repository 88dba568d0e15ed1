#include "engine/uncore/uncore.h"

#include <stdlib.h>

#include "engine/uncore/dram.h"
#include "engine/uncore/interconnect.h"
#include "engine/uncore/l3.h"

/* An L3, which all cores share or the l3.cores of one complex. */
typedef struct {
    l3_cache cache;
    timed_cache timing;
    timetable *stops; /* by slice */
} shared_l3;

struct uncore_port {
    uncore *owner;
    shared_l3 *l3; /* NULL if the machine has none */
    l3_user user;
    cache_bus link;  /* between the core's L2 and the interconnect */
    int32_t *delays; /* by slice: see interconnect.h */
    line_invalidator *invalidate;
    void *context;
};

struct uncore {
    const takt_machine *machine;
    policy_set policies;
    policy_host host;
    dram memory;
    shared_l3 **l3s;     /* by complex; each is made for its first core */
    uncore_port **ports; /* by core */
    bool is_warming;
    arena storage;
};

uncore *uncore_create(const takt_machine *machine, uint64_t seed) {
    uncore *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (uncore){.machine = machine, .policies = policies_of(machine)};
    self->host = (policy_host){machine, &self->policies, seed, &self->storage, NULL};
    dram_init(&self->memory, &machine->dram, machine->caches[last_cache_of(machine)].line,
              &self->storage);
    self->l3s = arena_array(&self->storage, shared_l3 *, machine->uncore.cores);
    self->ports = arena_array(&self->storage, uncore_port *, machine->uncore.cores);
    if (!self->storage.failed) return self;
    uncore_destroy(self);
    return NULL;
}

void uncore_destroy(uncore *self) {
    if (!self) return;
    policies_finish(&self->host);
    for (size_t i = 0; self->ports && i < self->machine->uncore.cores; i++)
        if (self->ports[i]) prefetcher_free(&self->ports[i]->user.ahead);
    arena_free(&self->storage);
    free(self);
}

/* A core would notice only when it next uses the line. After a warm-up that would be in the timed
 * part, for every line that the whole warm-up had taken, so a warm-up takes none. */
static void back_invalidate(void *context, unsigned core_number, uint64_t address) {
    const uncore *self = context;
    const uncore_port *port = self->ports[core_number];
    if (!self->is_warming && port->context) port->invalidate(port->context, address);
}

static shared_l3 *create_l3(uncore *self) {
    const takt_machine *machine = self->machine;
    shared_l3 *made = arena_array(&self->storage, shared_l3, 1);
    if (!made) return NULL;
    l3_init(&made->cache, &self->host);
    made->cache.invalidate = back_invalidate;
    made->cache.context = self;
    timed_cache_init(&made->timing, &machine->caches[LEVEL_L3], &self->storage);
    made->stops = arena_array(&self->storage, timetable, made->cache.by_slices.value);
    for (size_t i = 0; made->stops && i < made->cache.by_slices.value; i++)
        timetable_init(
            &made->stops[i],
            line_interval(machine->caches[LEVEL_L2].line, machine->uncore.slice_bandwidth),
            BUS_HORIZON, &self->storage);
    return made;
}

static void connect_to_l3(uncore *self, uncore_port *port, unsigned core_number) {
    const takt_machine *machine = self->machine;
    unsigned sharing = l3_sharers(machine);
    shared_l3 **l3 = &self->l3s[core_number / sharing];
    if (!*l3 && !(*l3 = create_l3(self))) return;
    port->l3 = *l3;
    l3_connect(&port->l3->cache, &port->user, &self->host);
    cache_bus_init(&port->link, &machine->caches[LEVEL_L3], machine->caches[LEVEL_L2].line,
                   &self->storage);
    uint32_t slices = port->l3->cache.by_slices.value;
    if ((port->delays = arena_array(&self->storage, int32_t, slices)))
        interconnect_delays(machine, core_number % sharing, slices, port->delays);
}

uncore_port *uncore_connect(uncore *self, unsigned core_number, const frame_map *frames,
                            line_invalidator *invalidate, void *context) {
    if (!self->ports[core_number]) {
        uncore_port made = {.owner = self, .user.core_number = core_number};
        if (self->machine->caches[LEVEL_L3].size) connect_to_l3(self, &made, core_number);
        self->ports[core_number] = arena_copy(&self->storage, &made, sizeof made);
    }
    if (self->storage.failed) return NULL;
    uncore_port *port = self->ports[core_number];
    port->user.frames = *frames;
    port->invalidate = invalidate;
    port->context = context;
    return port;
}

void uncore_disconnect(uncore_port *port, const void *context) {
    if (port && port->context == context) port->context = NULL;
}

void uncore_count_in(uncore_port *port, memory_counts *counts) {
    port->user.counts = counts;
}

prefetcher *uncore_prefetcher(uncore_port *port) {
    return &port->user.ahead;
}

const timed_cache *uncore_l3_timing(const uncore_port *port) {
    return &port->l3->timing;
}

void uncore_collect_statistics(const uncore_port *port) {
    l3_collect_statistics(&port->user);
}

/* ---- Timing transfers that are resolved ---- */

static bool writes_memory(const transfer *line) {
    return line->found == LEVEL_DRAM && !transfer_reads(line->kind) &&
           (line->kind != TRANSFER_FLUSH || (line->flags & TRANSFER_IS_DIRTY));
}

static void count_traffic(dram_counts *counts, const transfer *line) {
    bool reads = line->found == LEVEL_DRAM && transfer_reads(line->kind);
    counts->reads += reads;
    counts->prefetch_reads += reads && line->kind >= TRANSFER_PREFETCH;
    counts->writes += writes_memory(line);
}

static line_arrival read_memory(uncore_port *port, const transfer *line, cycle_t start) {
    dram_counts *counts = &port->user.counts->dram;
    count_traffic(counts, line);
    return (line_arrival){dram_read(&port->owner->memory, line->address, start, counts),
                          LEVEL_DRAM};
}

static line_arrival read_at_l3(uncore_port *port, const transfer *line, cycle_t start) {
    timed_cache *l3 = &port->l3->timing;
    if (line->found == LEVEL_DRAM) {
        cycle_t asked = start;
        uint32_t mshr = start_miss(l3, &start);
        line_arrival found = read_memory(port, line, start);
        finish_miss(l3, mshr, line, LEVEL_L3, asked, found);
        return found;
    }
    uint32_t slot = line->slots[LEVEL_L3];
    line_arrival hit = {start + l3->config->latency, LEVEL_L3};
    takt_prefetch_counts *counts = &port->user.counts->prefetches[LEVEL_L3];
    return l3->arrivals[slot] > hit.done
               ? merge_with_miss(l3, slot, start, hit,
                                 line->kind == TRANSFER_DEMAND ? counts : NULL)
               : hit;
}

/* The line passes its slice's stop and then the core's link. */
static line_arrival time_read(uncore_port *port, const transfer *line, cycle_t start) {
    if (!port->l3) return read_memory(port, line, start);
    l3_cache *l3 = &port->l3->cache;
    bool is_own_prefetch = line->first == LEVEL_L3 && line->kind == TRANSFER_PREFETCH;
    if (is_own_prefetch && !admit_prefetch(&port->l3->timing, start)) {
        port->user.counts->prefetches[LEVEL_L3].dropped++;
        cache_flush(&l3->contents, line->slots[LEVEL_L3], false);
        return (line_arrival){start, LEVEL_L3};
    }
    if (UNLIKELY(port->user.ahead.inbox.is_open))
        prefetcher_note_access(&port->user.ahead, line, LEVEL_L3, start,
                               is_in_flight(&port->l3->timing, line, LEVEL_L3, start));
    line_arrival found = read_at_l3(port, line, start);
    if (line->first == LEVEL_L3) return found;
    uint32_t slice = l3_slice_of(l3, line->address);
    cycle_t at_link = timetable_reserve(&port->l3->stops[slice], found.done) + port->delays[slice];
    return after_bus(found, start, cache_bus_read(&port->link, at_link), LEVEL_L3);
}

static cycle_t time_write(uncore_port *port, const transfer *line, cycle_t start) {
    if (line->kind == TRANSFER_CLEARED) return start;
    if (port->l3 && line->first < LEVEL_L3) {
        timetable *stop = &port->l3->stops[l3_slice_of(&port->l3->cache, line->address)];
        start = timetable_reserve(stop, cache_bus_write(&port->link, start));
    }
    if (!writes_memory(line)) return start;
    dram_counts *counts = &port->user.counts->dram;
    count_traffic(counts, line);
    return dram_write(&port->owner->memory, line->address, start, counts);
}

/* ---- Resolving them first ---- */

line_arrival uncore_read(uncore_port *port, const transfer *line, cycle_t start) {
    if (line->found != LEVEL_UNCORE) return time_read(port, line, start);
    resolved_transfers resolved;
    l3_resolve(&port->user, line, &resolved);
    const transfer *next = resolved.items;
    /* A miss cannot start before there is room for its victim. */
    if (!transfer_reads(next->kind)) start = time_write(port, next++, start);
    line_arrival found = time_read(port, next++, start);
    for (; next < resolved.items + resolved.count; next++)
        if (transfer_reads(next->kind))
            time_read(port, next, start);
        else
            time_write(port, next, start);
    return found;
}

cycle_t uncore_write(uncore_port *port, const transfer *line, cycle_t start) {
    if (line->found != LEVEL_UNCORE) return time_write(port, line, start);
    resolved_transfers resolved;
    l3_resolve(&port->user, line, &resolved);
    for (unsigned i = 0; i < resolved.count; i++)
        start = time_write(port, &resolved.items[i], start);
    return start;
}

void uncore_expect(const uncore_port *port, const transfer *lines, size_t count) {
    for (const transfer *line = lines; line < lines + count; line++) {
        if (line->found != LEVEL_UNCORE) continue;
        uint32_t first = l3_expect(&port->l3->cache, line->address);
        __builtin_prefetch(&port->l3->timing.arrivals[first]);
        __builtin_prefetch(&port->l3->timing.arrivals[first + port->l3->timing.config->ways - 1]);
    }
}

static void keep_resolved(uncore_port *port, const transfer *line, transfer_log *log) {
    count_traffic(&port->user.counts->dram, line);
    if (log && !array_push(&log->list, *line)) log->failed = true;
}

void uncore_warm(uncore_port *port, const transfer *lines, size_t count, transfer_log *resolved) {
    enum { LOOK_AHEAD = 8 };
    port->owner->is_warming = true;
    for (size_t i = 0; i < count; i++) {
        if (i + LOOK_AHEAD < count && lines[i + LOOK_AHEAD].found == LEVEL_UNCORE)
            l3_expect(&port->l3->cache, lines[i + LOOK_AHEAD].address);
        if (lines[i].found != LEVEL_UNCORE) {
            keep_resolved(port, &lines[i], resolved);
            continue;
        }
        resolved_transfers found;
        l3_resolve(&port->user, &lines[i], &found);
        for (unsigned k = 0; k < found.count; k++) keep_resolved(port, &found.items[k], resolved);
    }
    port->owner->is_warming = false;
}
