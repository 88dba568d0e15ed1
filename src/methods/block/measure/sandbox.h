/* What keeps the child process that runs a block from doing harm. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_SANDBOX_H
#define TAKT_METHODS_BLOCK_MEASURE_SANDBOX_H

#include <sys/types.h>

#include "base/compiler.h"

enum { MEASURE_PAGE = 4096 };

/* For code that runs once the sandbox is sealed: a sanitizer's checks make system calls. */
#define SEALED __attribute__((no_sanitize("address", "undefined")))

/* Each of these is false, with errno set, if the kernel refuses. */

/* The process will die with `parent`, or by SIGPROF after `seconds` of processor time. */
bool sandbox_limit_life(pid_t parent, double seconds);

/* From here on, any system call but the two below kills the process with SIGSYS. */
bool sandbox_seal(int page_file);

/* False if the address is taken or cannot be mapped. */
bool sandbox_map_page(uintptr_t address, int page_file, unsigned page_number);
_Noreturn void sandbox_exit(void);

#endif
