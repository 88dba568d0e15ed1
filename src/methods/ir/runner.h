/* Lets `takt sweep` and `takt explore` take IR traces as workloads. */
#ifndef TAKT_METHODS_IR_RUNNER_H
#define TAKT_METHODS_IR_RUNNER_H

#include "methods/lab/job.h"

extern const trace_runner ir_trace_runner;

#endif
