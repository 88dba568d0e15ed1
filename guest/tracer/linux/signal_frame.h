/* What the kernel puts on a program's stack to run a handler, and takes off afterwards. */
#ifndef TAKT_TRACER_LINUX_SIGNAL_FRAME_H
#define TAKT_TRACER_LINUX_SIGNAL_FRAME_H

#include <sys/ucontext.h>

#include "linux/signals.h"

enum { TRAP_FLAG = 0x100 };

/* The kernel's struct ucontext. The C library's has a longer mask. */
typedef struct {
    uint64_t flags, link;
    stack_t stack;
    mcontext_t machine;
    uint64_t mask;
} signal_context;

/* Where a register is in `machine.gregs`. */
static inline unsigned context_index(gpr reg) {
    static const uint8_t first_eight[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX,
                                          REG_RSP, REG_RBP, REG_RSI, REG_RDI};
    return reg < R8 ? first_eight[reg] : REG_R8 + (unsigned)(reg - R8);
}

/* Sets the guest's registers to enter the handler. False if the stack has no room. */
bool signal_frame_push(thread *self, const caught_signal *caught, const signal_action *action,
                       uint64_t mask);
/* rt_sigreturn. False if the call is not made: see CALL_NOT_MADE. */
bool signal_frame_pop(thread *self);
/* sigaltstack. The kernel's own alternate stack is always the tracer's. */
int64_t signal_frame_set_stack(thread *self, uint64_t wanted_address, uint64_t old_address);

#endif
