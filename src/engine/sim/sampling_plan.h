/* How densely a live program is sampled, and how each sample is warmed. */
#ifndef TAKT_ENGINE_SIM_SAMPLING_PLAN_H
#define TAKT_ENGINE_SIM_SAMPLING_PLAN_H

#include "base/error.h"
#include "engine/stream/sampling/schedule.h"
#include "takt/simulate.h"

/* The plan is all zeros unless the options ask for samples. False if they contradict that. */
bool sampling_plan_make(const takt_machine *machine, const takt_options *options,
                        sampling_plan *plan, takt_error *error);

#endif
