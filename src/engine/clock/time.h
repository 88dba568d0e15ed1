/* The engine's two units of time. */
#ifndef TAKT_ENGINE_CLOCK_TIME_H
#define TAKT_ENGINE_CLOCK_TIME_H

#include "base/compiler.h"

typedef uint64_t cycle_t;

/* A tick is a 2^20th of a cycle, so 2^44 cycles fit. Ticks let one number model an in-order stage
 * of any width. For example, a dispatch stage of width 4 is the time of its next free slot, and
 * each uop moves that on by a quarter of a cycle. */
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

/* The length of one slot of a stage. It is rounded up, so no cycle holds more than `width`. */
static inline tick_t slot_ticks(unsigned width) {
    return divide_up(TICKS_PER_CYCLE, width);
}

/* This is a little less than a cycle, so that slot_ticks' rounding does not cost an extra one. */
enum { TICKS_TO_NEXT_CYCLE = TICKS_PER_CYCLE - TICKS_PER_CYCLE / 256 };

/* The first whole cycle from `ticks` on. */
ALWAYS_INLINE cycle_t cycle_from(tick_t ticks) {
    return cycle_of(ticks + TICKS_TO_NEXT_CYCLE);
}

#endif
