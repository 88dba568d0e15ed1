#include "messages.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "process.h"
#include "writer.h"

static const char fatal_signal_prefix[] = "qemu: uncaught target signal ";

static ssize_t on_message(UNUSED void *cookie, const char *text, size_t size) {
    ring_set *shared = process.shared;
    size_t prefix_size = strlen(fatal_signal_prefix);
    if (size > prefix_size && memcmp(text, fatal_signal_prefix, prefix_size) == 0) {
        char number[8];
        snprintf(number, sizeof number, "%.*s", (int)(size - prefix_size), text + prefix_size);
        writer_note_fatal_signal((int)strtol(number, NULL, 10));
    } else if (shared->rings_used == 0) {
        size_t used = strlen(shared->qemu_message);
        snprintf(shared->qemu_message + used, sizeof shared->qemu_message - used, "%.*s", (int)size,
                 text);
    } else {
        return write(STDERR_FILENO, text, size);
    }
    return (ssize_t)size;
}

/* Only QEMU uses this `stderr`: the program has a C library of its own. */
void messages_intercept(void) {
    FILE *filter = fopencookie(NULL, "w", (cookie_io_functions_t){.write = on_message});
    if (!filter) return;
    setvbuf(filter, NULL, _IOLBF, BUFSIZ);
    stderr = filter;
}
