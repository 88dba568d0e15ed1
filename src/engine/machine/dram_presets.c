#include "engine/machine/dram_presets.h"

#include <math.h>

/* Typical parts of each JEDEC standard. A DDR system has two modules, and an HBM one has one stack.
 * A channel is the narrowest unit with its own bus, so a DDR5 module has two. */
typedef struct {
    uint32_t channels, ranks, banks, row_size;
    double gigabytes_a_second;
    /* In nanoseconds. `step` is tCL, and also tRCD and tRP. The others are tRC, the idle bus round
     * a batch of writes, tREFI and tRFC. */
    double step, row_cycle, turnaround, refresh_interval, refresh_time;
} memory_kind;

/* In the order of DRAM_PRESET_NAMES. */
static const memory_kind kinds[] = {{2, 2, 16, 8192, 12.8, 13.75, 48.75, 25, 7800, 260},
                                    {2, 2, 32, 8192, 17.07, 14.06, 47.06, 25, 7800, 350},
                                    {2, 2, 32, 8192, 21.33, 14.25, 46.25, 25, 7800, 350},
                                    {2, 2, 32, 8192, 25.6, 13.75, 45.75, 25, 7800, 350},
                                    {4, 1, 32, 4096, 19.2, 16.25, 48.25, 30, 3900, 295},
                                    {4, 1, 32, 4096, 22.4, 16.07, 48.07, 30, 3900, 295},
                                    {16, 1, 16, 1024, 16, 14, 47, 20, 3900, 260},
                                    {32, 1, 32, 1024, 25.6, 14, 46, 20, 3900, 260}};

static uint32_t cycles_of(const takt_machine *machine, double nanoseconds) {
    return (uint32_t)fmax(round(nanoseconds * machine->core.ghz), 1);
}

void dram_preset_apply(takt_machine *machine) {
    const double controller_nanoseconds = 18; /* from the last cache to the pins, and back */
    enum { QUEUE = 48, WRITE_BATCH = 32, SLOWEST = 20000 };
    if (machine->dram.preset == 0) return;
    const memory_kind *kind = &kinds[machine->dram.preset - 1];
    uint32_t refresh_time = min_u64(cycles_of(machine, kind->refresh_time), SLOWEST);
    machine->dram = (dram_config){
        .preset = machine->dram.preset,
        .latency = machine->caches[last_cache_of(machine)].latency +
                   cycles_of(machine, controller_nanoseconds + 3 * kind->step),
        .row_hit_saving = cycles_of(machine, 2 * kind->step),
        .bank_busy = cycles_of(machine, kind->row_cycle),
        .channels = kind->channels,
        .ranks = kind->ranks,
        .banks = kind->banks,
        .row_size = kind->row_size,
        .mapping = DRAM_HASHED,
        .queue = QUEUE,
        .bandwidth = fmin(round(1000 * kind->gigabytes_a_second / machine->core.ghz) / 1000, 1024),
        .open_rows = true,
        .row_hits_first = true,
        .write_batch = WRITE_BATCH,
        .turnaround = cycles_of(machine, kind->turnaround),
        .refresh_interval = cycles_of(machine, kind->refresh_interval),
        .refresh_time = refresh_time};
}
