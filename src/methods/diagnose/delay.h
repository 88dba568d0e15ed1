/* A delay is a chain of few instructions that takes a known, long time. A probe holds other work
 * back behind it. It is made of divisions, unless those are quick, as in simulators that give every
 * operation one cycle. It is then made of loads that hit in the L2. */
#ifndef TAKT_METHODS_DIAGNOSE_DELAY_H
#define TAKT_METHODS_DIAGNOSE_DELAY_H

#include "methods/diagnose/trial.h"

typedef struct {
    bool is_of_loads;
    unsigned steps;
    double step_cycles;
} delay;

/* The instructions of a delay besides its steps. */
enum { DELAY_OVERHEAD = 4 };

/* The shortest delay of over `cycles`. It needs FP_DIVIDE_LATENCY and L2_LATENCY. */
delay delay_of(const trial *self, double cycles);

/* Goes before the loop. It builds a ring of lines that miss in the L1D and hit in the L2, points
 * ebx into it, and clears eax. */
void delay_prepare(const trial *self, probe *program);
/* The chain starts when ebx is ready, and ends by clearing eax. It also uses xmm0 and xmm1. */
void delay_emit(probe *program, delay chain);

#endif
