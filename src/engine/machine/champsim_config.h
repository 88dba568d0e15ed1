/* Reads ChampSim's champsim_config.json as a machine. */
#ifndef TAKT_ENGINE_MACHINE_CHAMPSIM_CONFIG_H
#define TAKT_ENGINE_MACHINE_CHAMPSIM_CONFIG_H

#include "engine/machine/machine.h"

/* The built-in machine that it changes. */
#define CHAMPSIM_MACHINE "champsim"

bool is_champsim_config(const char *contents);

/* Changes a CHAMPSIM_MACHINE as the file says, and fills in its `left_out`. A module's plugin is
 * looked for in `folder`. */
bool champsim_config_apply(takt_machine *machine, const char *contents, const char *path,
                           const char *folder, takt_error *error);

#endif
