/* The system calls that concern takt: new programs, processes and code, and random bytes. */
#ifndef TAKT_QEMU_PLUGIN_SYSTEM_CALLS_H
#define TAKT_QEMU_PLUGIN_SYSTEM_CALLS_H

#include "qemu_api.h"

qemu_on_call system_call_begins;
qemu_on_return system_call_returns;

#endif
