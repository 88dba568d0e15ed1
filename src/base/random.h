/* Seeded random numbers and hashing, on Steele, Lea and Flood's SplitMix64. */
#ifndef TAKT_BASE_RANDOM_H
#define TAKT_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define GOLDEN_RATIO_64 0x9e3779b97f4a7c15u

/* A bijection in which every bit of the result depends on every bit of `value`. */
static inline uint64_t hash_mix(uint64_t value) {
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9u;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebu;
    return value ^ (value >> 31);
}

static inline uint64_t hash_bytes(uint64_t seed, const void *data, size_t size) {
    uint64_t hash = hash_mix(seed + size * GOLDEN_RATIO_64);
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = 0;
        memcpy(&word, (const char *)data + at, size - at < sizeof word ? size - at : sizeof word);
        hash = hash_mix(hash ^ word);
    }
    return hash;
}

/* Any value is a good seed for `state`. */
static inline uint64_t random_next(uint64_t *state) {
    return hash_mix(*state += GOLDEN_RATIO_64);
}

static inline uint32_t random_below(uint64_t *state, uint32_t bound) {
    return (uint32_t)(((random_next(state) >> 32) * bound) >> 32);
}

/* From 0 up to, but not including, 1. */
static inline double random_fraction(uint64_t *state) {
    return (double)(random_next(state) >> 11) * 0x1p-53;
}

#endif
