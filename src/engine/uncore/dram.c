/* A time in this file is when a request leaves the core. Its data is on the bus dram.latency later,
 * or sooner by dram.row_hit_saving if its row is open. */
#include "engine/uncore/dram.h"

#include "base/random.h"

enum { BANK_HORIZON = 128, KEPT_VISITS = 4 };

/* A row is open from the request that opened it, until the request that opened the next. */
typedef struct {
    uint64_t row; /* its number plus one, or 0 for none */
    cycle_t opened, closed;
} row_visit;

typedef struct {
    timetable openings; /* a bank can activate one row in each `bank_busy` cycles */
    row_visit visits[KEPT_VISITS];
    unsigned latest;
    cycle_t refresh_offset; /* of its rank */
} dram_bank;

typedef struct {
    dram_bank *bank;
    uint64_t row; /* as in a row_visit */
} dram_place;

struct dram_channel {
    entry_pool queue;
    timetable bus;
    dram_bank *banks;
    dram_place *waiting_writes; /* by bank and row */
    uint32_t waiting_count;
    cycle_t *write_entries; /* a ring of the times at which the write queue's entries are free */
    uint64_t drained_writes;
    tick_t owed_turnaround; /* less than the bus's interval */
};

/* The ranks of all channels are refreshed at evenly spread times. */
static void init_banks(const dram_config *config, uint32_t channel, dram_bank *banks,
                       arena *memory) {
    uint64_t ranks = min_u64(config->ranks, config->banks);
    for (uint32_t i = 0; banks && i < config->banks; i++) {
        timetable_init(&banks[i].openings, ticks_of(config->bank_busy), BANK_HORIZON, memory);
        uint64_t turn = i % ranks * config->channels + channel;
        banks[i].refresh_offset =
            config->refresh_time + turn * config->refresh_interval / (ranks * config->channels);
    }
}

void dram_init(dram *self, const dram_config *config, uint32_t line_size, arena *memory) {
    *self = (dram){.config = config,
                   .channels = arena_array(memory, struct dram_channel, config->channels),
                   .line_shift = log2_up(line_size),
                   .write_capacity = max_u64(2 * (uint64_t)config->write_batch, config->queue),
                   .row_hit_saving = min_u64(config->row_hit_saving, config->latency - 1),
                   .by_channels = divisor_of(config->channels),
                   .by_rows = divisor_of((uint64_t)config->channels * config->row_size),
                   .by_banks = divisor_of(config->banks),
                   .by_refresh = divisor_of(max_u64(config->refresh_interval, 1))};
    for (uint32_t i = 0; self->channels && i < config->channels; i++) {
        struct dram_channel *channel = &self->channels[i];
        pool_init(&channel->queue, config->queue, memory);
        timetable_init(&channel->bus, (tick_t)((double)ticks_of(line_size) / config->bandwidth),
                       BUS_HORIZON, memory);
        channel->banks = arena_array(memory, dram_bank, config->banks);
        channel->waiting_writes = arena_array(memory, dram_place, config->write_batch);
        channel->write_entries = arena_array(memory, cycle_t, self->write_capacity);
        init_banks(config, i, channel->banks, memory);
    }
}

/* ---- Mapping ---- */

/* Deals numbers out in turn. With a hash, each round starts at another place, so that a large
 * stride does not always come to the same one. */
ALWAYS_INLINE uint64_t deal(const dram *self, uint64_t number, divisor by) {
    if (self->config->mapping == DRAM_HASHED) number += (uint32_t)hash_mix(divide(number, by));
    return remainder_of(number, by);
}

static struct dram_channel *channel_of(const dram *self, uint64_t address) {
    return &self->channels[deal(self, address >> self->line_shift, self->by_channels)];
}

static dram_place place_of(const dram *self, const struct dram_channel *channel, uint64_t address) {
    uint64_t row = divide(address, self->by_rows);
    return (dram_place){&channel->banks[deal(self, row, self->by_banks)], row + 1};
}

/* ---- Refresh ---- */

static uint64_t refreshes_until(const dram *self, const dram_bank *bank, cycle_t time) {
    return self->config->refresh_interval ? divide(time + bank->refresh_offset, self->by_refresh)
                                          : 0;
}

static cycle_t after_refresh(const dram *self, const dram_bank *bank, cycle_t time) {
    if (!self->config->refresh_interval) return time;
    cycle_t since = remainder_of(time + bank->refresh_offset, self->by_refresh);
    return since < self->config->refresh_time ? time + self->config->refresh_time - since : time;
}

/* ---- Rows ---- */

/* With dram.row_hits_first, a row serves each request that comes before the next opens, though that
 * one was asked for earlier. A refresh closes it. */
static const row_visit *find_open_row(const dram *self, dram_place place, cycle_t start) {
    const dram_bank *bank = place.bank;
    for (unsigned age = 0; age < (self->config->row_hits_first ? KEPT_VISITS : 1); age++) {
        const row_visit *visit = &bank->visits[(bank->latest - age) % KEPT_VISITS];
        if (visit->row == place.row && (age == 0 || start <= visit->closed) &&
            refreshes_until(self, bank, start) <= refreshes_until(self, bank, visit->opened))
            return visit;
    }
    return NULL;
}

static void note_opening(dram_place place, cycle_t opened) {
    dram_bank *bank = place.bank;
    row_visit made = {place.row, opened, UINT64_MAX};
    for (row_visit *other = bank->visits; other < bank->visits + KEPT_VISITS; other++)
        if (other->opened <= opened)
            other->closed = min_u64(other->closed, opened);
        else
            made.closed = min_u64(made.closed, other->opened);
    bank->visits[++bank->latest % KEPT_VISITS] = made;
}

/* Takes a turn on the bus, `latency` after a time at which the bank is not being refreshed. */
static cycle_t take_bus(const dram *self, timetable *bus, const dram_bank *bank, cycle_t start,
                        cycle_t latency) {
    while (self->config->refresh_interval) {
        cycle_t turn = timetable_peek(bus, start + latency) - latency;
        if ((start = after_refresh(self, bank, turn)) == turn) break;
    }
    return timetable_reserve(bus, start + latency);
}

/* Moves one line between a bank and the bus, and returns when. */
static cycle_t serve(dram *self, struct dram_channel *channel, dram_place place, cycle_t start,
                     dram_counts *counts) {
    cycle_t latency = self->config->latency, saving = self->row_hit_saving;
    start = after_refresh(self, place.bank, start);
    const row_visit *open = find_open_row(self, place, start);
    if (open) {
        counts->row_hits++;
        /* The row may still be opening, but a hit is never slower than opening it. */
        start = max_u64(start, min_u64(open->opened, start) + saving);
        return take_bus(self, &channel->bus, place.bank, start, latency - saving);
    }
    start = timetable_reserve(&place.bank->openings, start);
    cycle_t done = take_bus(self, &channel->bus, place.bank, start, latency);
    /* A request that waits for the bus leaves the old row open until it must have its own. */
    if (self->config->open_rows) note_opening(place, done - latency);
    return done;
}

cycle_t dram_read(dram *self, uint64_t address, cycle_t start, dram_counts *counts) {
    struct dram_channel *channel = channel_of(self, address);
    uint32_t entry = pool_take(&channel->queue, &start);
    return pool_release(&channel->queue, entry,
                        serve(self, channel, place_of(self, channel, address), start, counts));
}

/* ---- Writes ---- */

static cycle_t *write_entry(const dram *self, const struct dram_channel *channel,
                            uint32_t waiting) {
    return &channel->write_entries[(channel->drained_writes + waiting) % self->write_capacity];
}

static void drain_writes(dram *self, struct dram_channel *channel, cycle_t start,
                         dram_counts *counts) {
    cycle_t last = 0;
    for (uint32_t i = 0; i < channel->waiting_count; i++) {
        cycle_t done = serve(self, channel, channel->waiting_writes[i], start, counts);
        *write_entry(self, channel, i) = done - min_u64(self->config->latency, done);
        last = max_u64(last, done);
    }
    channel->drained_writes += channel->waiting_count;
    channel->waiting_count = 0;
    channel->owed_turnaround += ticks_of(self->config->turnaround);
    for (; channel->owed_turnaround >= channel->bus.interval;
         channel->owed_turnaround -= channel->bus.interval)
        last = timetable_reserve(&channel->bus, last);
}

static bool is_before(dram_place a, dram_place b) {
    return a.bank != b.bank ? a.bank < b.bank : a.row < b.row;
}

cycle_t dram_write(dram *self, uint64_t address, cycle_t start, dram_counts *counts) {
    struct dram_channel *channel = channel_of(self, address);
    start = max_u64(start, *write_entry(self, channel, channel->waiting_count));
    dram_place place = place_of(self, channel, address);
    dram_place *at = &channel->waiting_writes[channel->waiting_count++];
    for (; at > channel->waiting_writes && is_before(place, at[-1]); at--) at[0] = at[-1];
    *at = place;
    if (channel->waiting_count == self->config->write_batch)
        drain_writes(self, channel, start, counts);
    return start;
}
