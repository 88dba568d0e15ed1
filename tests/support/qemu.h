/* QEMU is optional, and some distributions build it without plugins. */
#ifndef TAKT_TESTS_SUPPORT_QEMU_H
#define TAKT_TESTS_SUPPORT_QEMU_H

#include <stdbool.h>

#define QEMU_PLUGIN BUILD_DIR "/takt-qemu.so"

/* Whether `name`, such as "qemu-x86_64", is on PATH and can load a plugin. */
bool qemu_takes_plugins(const char *name);

/* Skips the test unless `--front-end qemu` can work here. */
void skip_without_qemu_front_end(void);

#endif
