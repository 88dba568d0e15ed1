/* Finds a profile's loops, from the jumps that went backward within a function. */
#ifndef TAKT_ENGINE_SIM_PROFILE_LOOPS_H
#define TAKT_ENGINE_SIM_PROFILE_LOOPS_H

#include "engine/sim/profile.h"

/* The instructions must be in order. False when memory runs out. */
bool profile_find_loops(takt_profile *profile);

#endif
