/* Hints to the compiler, and a few small arithmetic functions. */
#ifndef TAKT_BASE_COMPILER_H
#define TAKT_BASE_COMPILER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NEVER_INLINE __attribute__((noinline))
/* Compiles a hot function for AVX2 and BMI too; the loader picks what the host can run. */
#if defined(__clang__) || defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define FOR_EACH_HOST
#else
#define FOR_EACH_HOST __attribute__((target_clones("arch=x86-64-v3", "default")))
#endif
#define PRINTF_LIKE(format_at) __attribute__((format(printf, (format_at), (format_at) + 1)))
#define UNUSED __attribute__((unused))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

ALWAYS_INLINE uint64_t max_u64(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

ALWAYS_INLINE uint64_t min_u64(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

/* Unlike a shift, it needs no copy of `value` on a host with BMI2. `bits` is from 1 to 63. */
ALWAYS_INLINE uint64_t rotate_right(uint64_t value, unsigned bits) {
    return value >> bits | value << (64 - bits);
}

static inline uint64_t divide_up(uint64_t dividend, uint64_t divisor) {
    return (dividend + divisor - 1) / divisor;
}

static inline bool is_power_of_two(uint64_t value) {
    return value != 0 && (value & (value - 1)) == 0;
}

static inline unsigned log2_up(uint64_t value) {
    return value <= 1 ? 0 : 64 - (unsigned)__builtin_clzll(value - 1);
}

static inline uint64_t power_of_two_up(uint64_t value) {
    return (uint64_t)1 << log2_up(value);
}

#endif
