#include "engine/core/dram.h"

enum { BUS_HORIZON = 1024, BANK_HORIZON = 128 };

typedef struct {
    timetable openings; /* a bank can activate one row in each `bank_busy` cycles */
    uint64_t open_row;  /* the row's number plus one, or 0 if none is open */
} dram_bank;

struct dram_channel {
    entry_pool queue;
    timetable bus;
    dram_bank *banks;
};

void dram_init(dram *self, const dram_config *config, uint32_t line_size, arena *memory) {
    *self = (dram){.config = config,
                   .channels = arena_array(memory, struct dram_channel, config->channels),
                   .line_shift = log2_up(line_size),
                   .by_channels = divisor_of(config->channels),
                   .by_rows = divisor_of((uint64_t)config->channels * config->row_size),
                   .by_banks = divisor_of(config->banks)};
    for (uint32_t i = 0; self->channels && i < config->channels; i++) {
        struct dram_channel *channel = &self->channels[i];
        pool_init(&channel->queue, config->queue, memory);
        timetable_init(&channel->bus, (tick_t)((double)ticks_of(line_size) / config->bandwidth),
                       BUS_HORIZON, memory);
        channel->banks = arena_array(memory, dram_bank, config->banks);
        for (uint32_t k = 0; channel->banks && k < config->banks; k++)
            timetable_init(&channel->banks[k].openings, ticks_of(config->bank_busy), BANK_HORIZON,
                           memory);
    }
}

static struct dram_channel *channel_of(const dram *self, uint64_t address) {
    return &self->channels[remainder_of(address >> self->line_shift, self->by_channels)];
}

/* Returns whether the row was already open. If not, `*start` is delayed until the bank is free. */
static bool open_row(dram *self, uint64_t address, cycle_t *start) {
    const dram_config *config = self->config;
    uint64_t row = divide(address, self->by_rows);
    dram_bank *bank = &channel_of(self, address)->banks[remainder_of(row, self->by_banks)];
    if (bank->open_row == row + 1) {
        self->counts.row_hits++;
        return true;
    }
    bank->open_row = config->open_rows ? row + 1 : 0;
    *start = timetable_reserve(&bank->openings, *start);
    return false;
}

cycle_t dram_read(dram *self, uint64_t address, cycle_t start) {
    struct dram_channel *channel = channel_of(self, address);
    uint32_t entry = pool_take(&channel->queue, &start);
    cycle_t latency = self->config->latency;
    if (open_row(self, address, &start))
        latency -= min_u64(self->config->row_hit_saving, latency - 1);
    self->counts.reads++;
    return pool_release(&channel->queue, entry, timetable_reserve(&channel->bus, start + latency));
}

cycle_t dram_write(dram *self, uint64_t address, cycle_t start) {
    open_row(self, address, &start);
    self->counts.writes++;
    return timetable_reserve(&channel_of(self, address)->bus, start);
}
