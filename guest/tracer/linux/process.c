#include "linux/process.h"

#include "common/ring_writer.h"

traced_process process;

void process_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    rings_fail(process.shared, format, arguments);
}

void process_cannot_follow(const char *what, uint64_t address) {
    process_fail("%s: the native front end cannot follow %s at 0x%lx; try --front-end qemu",
                 process.name, what, address);
}

enum { UNLOCKED, LOCKED, LOCKED_AND_WANTED };

void lock_take(_Atomic uint32_t *lock) {
    uint32_t expected = UNLOCKED;
    if (atomic_compare_exchange_strong(lock, &expected, LOCKED)) return;
    while (atomic_exchange(lock, LOCKED_AND_WANTED) != UNLOCKED)
        KERNEL(futex, lock, FUTEX_WAIT_PRIVATE, LOCKED_AND_WANTED);
}

void lock_release(_Atomic uint32_t *lock) {
    if (atomic_exchange(lock, UNLOCKED) == LOCKED_AND_WANTED)
        KERNEL(futex, lock, FUTEX_WAKE_PRIVATE, 1);
}

void path_of_file(int file, char path[PATH_MAX]) {
    char link[48];
    snprintf(link, sizeof link, "/proc/thread-self/fd/%d", file);
    int64_t length = KERNEL(readlink, link, path, PATH_MAX - 1);
    path[length > 0 ? length : 0] = '\0';
}
