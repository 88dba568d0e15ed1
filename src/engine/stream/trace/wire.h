/* Numbers and strings as takt's traces store them. A failure is remembered, to be checked once. */
#ifndef TAKT_ENGINE_STREAM_TRACE_WIRE_H
#define TAKT_ENGINE_STREAM_TRACE_WIRE_H

#include <string.h>

#include "base/array.h"

enum { MAX_WIRE_STRING = 1 << 16 };

/* Small differences of either sign become small numbers. */
ALWAYS_INLINE uint64_t zigzag(uint64_t difference) {
    return difference << 1 ^ -(difference >> 63);
}

ALWAYS_INLINE uint64_t unzigzag(uint64_t number) {
    return number >> 1 ^ -(number & 1);
}

typedef struct {
    ARRAY_OF(uint8_t) bytes;
    bool failed;
} wire_out;

static inline void wire_put_bytes(wire_out *out, const void *data, size_t size) {
    if (size == 0) return;
    out->failed |= !array_reserve(&out->bytes, out->bytes.count + size);
    if (out->failed) return;
    memcpy(out->bytes.items + out->bytes.count, data, size);
    out->bytes.count += size;
}

/* LEB128. */
static inline void wire_put(wire_out *out, uint64_t number) {
    for (; number >= 0x80; number >>= 7) out->failed |= !array_push(&out->bytes, number | 0x80);
    out->failed |= !array_push(&out->bytes, number);
}

/* With its NUL. One that is too long is cut. */
static inline void wire_put_string(wire_out *out, const char *string) {
    wire_put_bytes(out, string, strnlen(string, MAX_WIRE_STRING));
    wire_put(out, 0);
}

typedef struct {
    const uint8_t *next, *end;
    bool failed;
} wire_in;

static inline bool wire_has_more(const wire_in *in) {
    return in->next < in->end && !in->failed;
}

static inline uint64_t wire_get(wire_in *in) {
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && in->next < in->end; shift += 7) {
        uint8_t byte = *in->next++;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) return number;
    }
    in->failed = true;
    return 0;
}

/* 0, and a failure, for a number that is not below `bound`. */
static inline uint64_t wire_get_below(wire_in *in, uint64_t bound) {
    uint64_t number = wire_get(in);
    in->failed |= number >= bound;
    return number < bound ? number : 0;
}

static inline const uint8_t *wire_get_bytes(wire_in *in, size_t size) {
    const uint8_t *bytes = in->next;
    in->failed |= size > (size_t)(in->end - in->next);
    if (!in->failed) in->next += size;
    return bytes;
}

static inline const char *wire_get_string(wire_in *in) {
    size_t room = min_u64(in->end - in->next, MAX_WIRE_STRING + 1);
    size_t length = strnlen((const char *)in->next, room);
    in->failed |= length == room;
    return in->failed ? "" : (const char *)wire_get_bytes(in, length + 1);
}

#endif
