/* System calls, made directly: the tracer shares no C library with the program. */
#ifndef TAKT_TRACER_LINUX_KERNEL_H
#define TAKT_TRACER_LINUX_KERNEL_H

#include <sys/syscall.h>

#include "base/compiler.h"

enum { PAGE_BYTES = 4096, CALL_ARGUMENTS = 6 };

/* Returns the kernel's own result, which is a negated error number on failure. */
static inline int64_t kernel_call(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]) {
    register uint64_t fourth __asm__("r10") = arguments[3], fifth __asm__("r8") = arguments[4],
                             sixth __asm__("r9") = arguments[5];
    int64_t result;
    __asm__ volatile("syscall"
                     : "=a"(result)
                     : "a"(number), "D"(arguments[0]), "S"(arguments[1]), "d"(arguments[2]),
                       "r"(fourth), "r"(fifth), "r"(sixth)
                     : "rcx", "r11", "memory");
    return result;
}

/* KERNEL(close, file). Each argument may be an integer or a pointer. */
#define KERNEL(name, ...) KERNEL_PADDED(SYS_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define KERNEL_PADDED(number, a, b, c, d, e, f, ...)                                               \
    kernel_call(number, (const uint64_t[]){(uint64_t)(a), (uint64_t)(b), (uint64_t)(c),            \
                                           (uint64_t)(d), (uint64_t)(e), (uint64_t)(f)})

static inline bool call_failed(int64_t result) {
    return result < 0 && result >= -4095;
}

static inline uint64_t page_down(uint64_t address) {
    return address & -(uint64_t)PAGE_BYTES;
}

static inline uint64_t page_up(uint64_t address) {
    return page_down(address + PAGE_BYTES - 1);
}

#endif
