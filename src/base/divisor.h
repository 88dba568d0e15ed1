/* Fast division by a number that is used many times. A 64-bit division takes 90 cycles on older
 * hosts, so this multiplies by the reciprocal. */
#ifndef TAKT_BASE_DIVISOR_H
#define TAKT_BASE_DIVISOR_H

#include "base/compiler.h"

typedef struct {
    uint64_t value, reciprocal;
} divisor;

static inline divisor divisor_of(uint64_t value) {
    return (divisor){value, UINT64_MAX / value};
}

ALWAYS_INLINE uint64_t divide(uint64_t dividend, divisor by) {
    uint64_t quotient = (unsigned __int128)dividend * by.reciprocal >> 64; /* at most one short */
    return quotient + (dividend - quotient * by.value >= by.value);
}

ALWAYS_INLINE uint64_t remainder_of(uint64_t dividend, divisor by) {
    return dividend - divide(dividend, by) * by.value;
}

#endif
