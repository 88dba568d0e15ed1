/* The program's vDSO: see vdso.S. */
#ifndef TAKT_TRACER_LINUX_CLOCK_H
#define TAKT_TRACER_LINUX_CLOCK_H

#include "linux/mappings.h"
#include "rewrite/cache.h"

/* Maps it and returns its address. `host_vdso` is the kernel's, or 0. */
uint64_t clock_map_vdso(uint64_t host_vdso);
bool clock_is_vdso(uint64_t address);
/* Does the call whose number is in rax. */
void clock_read(guest_registers *guest);

#endif
