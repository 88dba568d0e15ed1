#include "process.h"

#include <sys/uio.h>

#include "base/random.h"
#include "common/ring_writer.h"

process_state process;

bool process_attach(const char *rings_path) {
    return (process.shared = rings_open(rings_path, NULL));
}

void process_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    rings_fail(process.shared, format, arguments);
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
