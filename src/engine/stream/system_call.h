/* A system call, as a stream keeps it. The front ends use this too, so it needs no library. */
#ifndef TAKT_ENGINE_STREAM_SYSTEM_CALL_H
#define TAKT_ENGINE_STREAM_SYSTEM_CALL_H

#include "base/compiler.h"

typedef struct {
    uint32_t number;  /* as x86-64 Linux numbers it */
    uint32_t detail;  /* the advice of madvise; the protection of mprotect; see system_call.c */
    uint64_t address; /* of the memory that it mapped, unmapped or advised on; otherwise 0 */
    uint64_t size;    /* of that memory, or the bytes that it moved; 0 if it failed */
} system_call;

/* `result` is the kernel's: a negated error number on failure. */
system_call system_call_describe(uint64_t number, const uint64_t arguments[6], int64_t result);

#endif
