#include "support/qemu.h"

#include <string.h>

#include "support/process.h"
#include "support/test.h"

bool qemu_takes_plugins(const char *name) {
    return strstr(RUN((char *)name, "-h").out, "\n-plugin ") != NULL;
}

void skip_without_qemu_front_end(void) {
    if (!qemu_takes_plugins("qemu-x86_64")) skip();
}
