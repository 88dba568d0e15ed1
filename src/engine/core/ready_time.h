/* When a register's value can be used, and which miss made it that late.
 *
 * It is a tick_t at the start of a cycle, whose spare low bits hold the number of a miss
 * (cpi_stack.h), or 0. Taking the latest of a uop's operands then also finds the miss that the uop
 * really waits for, however many uops lie in between, and at no extra cost. */
#ifndef TAKT_ENGINE_CORE_READY_TIME_H
#define TAKT_ENGINE_CORE_READY_TIME_H

#include "engine/clock/time.h"

typedef tick_t ready_time;
typedef uint16_t miss_number;

ALWAYS_INLINE ready_time ready_in(cycle_t cycle, miss_number after) {
    return ticks_of(cycle) | after;
}

ALWAYS_INLINE miss_number miss_behind(ready_time ready) {
    return (miss_number)ready;
}

#endif
