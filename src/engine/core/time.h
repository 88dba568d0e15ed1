/* The engine's two units of time. */
#ifndef TAKT_ENGINE_CORE_TIME_H
#define TAKT_ENGINE_CORE_TIME_H

#include "base/compiler.h"

typedef uint64_t cycle_t;

/* A fraction of a cycle. A stage that is W wide and works in order is one number, the tick of its
 * next free slot, and each uop moves it on by a Wth of a cycle. 2^44 cycles fit. */
typedef uint64_t tick_t;

enum { TICK_SHIFT = 20, TICKS_PER_CYCLE = 1 << TICK_SHIFT };

ALWAYS_INLINE tick_t ticks_of(cycle_t cycles) {
    return cycles << TICK_SHIFT;
}

ALWAYS_INLINE cycle_t cycle_of(tick_t ticks) {
    return ticks >> TICK_SHIFT;
}

ALWAYS_INLINE tick_t start_of_cycle(tick_t ticks) {
    return ticks & ~(tick_t)(TICKS_PER_CYCLE - 1);
}

/* Rounded up, so that no cycle holds more than `width` slots. */
static inline tick_t slot_ticks(unsigned width) {
    return divide_up(TICKS_PER_CYCLE, width);
}

/* Short of a whole cycle, to forgive what slot_ticks has rounded up. */
enum { TICKS_TO_NEXT_CYCLE = TICKS_PER_CYCLE - TICKS_PER_CYCLE / 256 };

/* The first whole cycle from `ticks` on. */
ALWAYS_INLINE cycle_t cycle_from(tick_t ticks) {
    return cycle_of(ticks + TICKS_TO_NEXT_CYCLE);
}

#endif
