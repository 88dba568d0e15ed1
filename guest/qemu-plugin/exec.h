/* Keeps a process under QEMU when it starts another program. */
#ifndef TAKT_QEMU_PLUGIN_EXEC_H
#define TAKT_QEMU_PLUGIN_EXEC_H

#include "base/compiler.h"

/* Takes the guest's arguments to execve. If it returns, QEMU passes the call to the kernel, which
 * runs the program natively or gives the true reason why not. */
void exec_follow(uint64_t path, uint64_t argv, uint64_t envp);
/* The kernel refused too. */
void exec_failed(void);

/* Before a program's first instruction: undoes the disguise of variables that would steer QEMU, and
 * puts all of them in their own order. */
void exec_restore_environment(void);

#endif
