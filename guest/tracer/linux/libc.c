/* The few functions of a C library that the tracer, Zydis and the code shared with takt call. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "linux/kernel.h"

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the headers' are reserved. */

typedef uint64_t __attribute__((may_alias, aligned(1))) any_word;

void *memcpy(void *restrict to, const void *restrict from, size_t size) {
    return memmove(to, from, size);
}

void *memmove(void *to, const void *from, size_t size) {
    char *out = to;
    const char *in = from;
    if ((uintptr_t)out - (uintptr_t)in >= size) {
        size_t at = 0;
        for (; at + sizeof(any_word) <= size; at += sizeof(any_word))
            *(any_word *)(out + at) = *(const any_word *)(in + at);
        for (; at < size; at++) out[at] = in[at];
    } else {
        for (; size >= sizeof(any_word); size -= sizeof(any_word))
            ((any_word *)(out + size))[-1] = ((const any_word *)(in + size))[-1];
        while (size--) out[size] = in[size];
    }
    return to;
}

void *memset(void *to, int value, size_t size) {
    char *out = to;
    size_t at = 0;
    for (; at + sizeof(any_word) <= size; at += sizeof(any_word))
        *(any_word *)(out + at) = (uint8_t)value * (UINT64_MAX / UINT8_MAX);
    for (; at < size; at++) out[at] = (char)value;
    return to;
}

int memcmp(const void *a, const void *b, size_t size) {
    for (const uint8_t *left = a, *right = b; size--; left++, right++)
        if (*left != *right) return *left - *right;
    return 0;
}

size_t strnlen(const char *text, size_t most) {
    size_t length = 0;
    while (length < most && text[length]) length++;
    return length;
}

size_t strlen(const char *text) {
    return strnlen(text, PTRDIFF_MAX);
}

int strcmp(const char *a, const char *b) {
    for (; *a && *a == *b; a++) b++;
    return (uint8_t)*a - (uint8_t)*b;
}

static size_t span(const char *text, const char *set, bool of_members) {
    size_t length = 0;
    for (; text[length]; length++) {
        const char *member = set;
        while (*member && *member != text[length]) member++;
        if ((*member != '\0') != of_members) break;
    }
    return length;
}

size_t strspn(const char *text, const char *set) {
    return span(text, set, true);
}

size_t strcspn(const char *text, const char *set) {
    return span(text, set, false);
}

char *basename(const char *path) {
    const char *name = path;
    for (; *path; path++)
        if (*path == '/') name = path + 1;
    return (char *)name;
}

static const char *digits_of(uint64_t value, unsigned base, char *end) {
    *--end = '\0';
    do *--end = "0123456789abcdef"[value % base];
    while (value /= base);
    return end;
}

/* It knows %s, and %d, %u and %x of values that are not negative, with or without an l. */
int vsnprintf(char *restrict buffer, size_t size, const char *restrict format, va_list arguments) {
    size_t length = 0;
    for (; *format; format++) {
        char digits[24];
        const char *piece = (char[]){*format, '\0'};
        if (*format == '%' && *++format == 's') {
            piece = va_arg(arguments, const char *);
        } else if (*piece == '%') {
            uint64_t value =
                *format == 'l' ? va_arg(arguments, uint64_t) : va_arg(arguments, unsigned);
            format += *format == 'l';
            piece = digits_of(value, *format == 'x' ? 16 : 10, digits + sizeof digits);
        }
        for (; *piece; piece++, length++)
            if (length + 1 < size) buffer[length] = *piece;
    }
    if (size) buffer[min_u64(length, size - 1)] = '\0';
    return (int)length;
}

int snprintf(char *restrict buffer, size_t size, const char *restrict format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(buffer, size, format, arguments);
    va_end(arguments);
    return length;
}

/* All threads share it. The tracer reads it only at its start, when there is one. */
int *__errno_location(void) { /* NOLINT(bugprone-reserved-identifier): errno is this call */
    static int error_number;
    return &error_number;
}

static long with_errno(int64_t result) {
    if (!call_failed(result)) return result;
    errno = (int)-result;
    return -1;
}

long syscall(long number, ...) {
    uint64_t words[CALL_ARGUMENTS];
    va_list arguments;
    va_start(arguments, number);
    for (size_t i = 0; i < CALL_ARGUMENTS; i++) words[i] = va_arg(arguments, uint64_t);
    va_end(arguments);
    return with_errno(kernel_call(number, words));
}

int open(const char *path, int flags, ...) {
    return (int)with_errno(KERNEL(open, path, flags));
}

int close(int file) {
    return (int)with_errno(KERNEL(close, file));
}

ssize_t read(int file, void *buffer, size_t size) {
    return with_errno(KERNEL(read, file, buffer, size));
}

ssize_t pread(int file, void *buffer, size_t size, off_t offset) {
    return with_errno(KERNEL(pread64, file, buffer, size, offset));
}

int stat(const char *restrict path, struct stat *restrict status) {
    return (int)with_errno(KERNEL(stat, path, status));
}

int access(const char *path, int mode) {
    return (int)with_errno(KERNEL(access, path, mode));
}

void *mmap(void *address, size_t size, int protection, int flags, int file, off_t offset) {
    return (void *)with_errno(KERNEL(mmap, address, size, protection, flags, file, offset));
}

pid_t getpid(void) {
    return (pid_t)KERNEL(getpid, 0);
}

pid_t gettid(void) {
    return (pid_t)KERNEL(gettid, 0);
}

uid_t geteuid(void) {
    return (uid_t)KERNEL(geteuid, 0);
}

gid_t getegid(void) {
    return (gid_t)KERNEL(getegid, 0);
}

void _exit(int status) { /* NOLINT(bugprone-reserved-identifier) */
    for (;;) KERNEL(exit_group, status);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
