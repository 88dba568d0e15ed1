#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/uio.h>

#include "base/random.h"

process_state process;

bool process_attach(const char *rings_path) {
    int file = open(rings_path, O_RDWR | O_CLOEXEC);
    if (file < 0 && (errno == ENOENT || errno == EACCES)) _exit(EXIT_FAILURE); /* takt has died */
    if (file < 0) return false;
    ring_set *shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (shared == MAP_FAILED) return false;
    shared->plugin_protocol = RING_PROTOCOL;
    if (shared->protocol != RING_PROTOCOL) _exit(EXIT_FAILURE);
    process.shared = shared;
    return true;
}

void process_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(process.shared->failure, sizeof process.shared->failure, format, arguments);
    va_end(arguments);
    process.shared->failed = true;
    doorbell_ring(&process.shared->reader_sleeps);
    _exit(EXIT_FAILURE);
}

uint64_t process_random(void) {
    uint64_t state = atomic_fetch_add(&process.random_state, GOLDEN_RATIO_64);
    return random_next(&state);
}

size_t guest_read(void *buffer, uint64_t address, size_t size) {
    struct iovec to = {buffer, size}, from = {guest_pointer(address), size};
    ssize_t copied = process_vm_readv(gettid(), &to, 1, &from, 1, 0);
    return copied < 0 ? 0 : (size_t)copied;
}
