/* Kinds of memory, each of which stands for a value of every dram.* key. */
#ifndef TAKT_ENGINE_MACHINE_DRAM_PRESETS_H
#define TAKT_ENGINE_MACHINE_DRAM_PRESETS_H

#include "engine/machine/keys.h"

#define DRAM_PRESET_NAMES                                                                          \
    "none ddr3-1600 ddr4-2133 ddr4-2666 ddr4-3200 ddr5-4800 ddr5-5600 hbm2 hbm3"

static inline bool key_is_dram_preset(const machine_key *key) {
    return key->offset == offsetof(takt_machine, dram.preset);
}

static inline bool key_follows_dram_preset(const machine_key *key) {
    return key->offset - offsetof(takt_machine, dram) < sizeof(dram_config);
}

/* Sets the keys from dram.preset, unless that is none. */
void dram_preset_apply(takt_machine *machine);

#endif
