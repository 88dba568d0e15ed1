#include "linux/ptrace.h"

#include <elf.h>
#include <errno.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

#include "linux/thread.h"

/* A thread must not be stopped while it holds the lock, which the caller needs to go on. */
static int64_t attach(const uint64_t *arguments) {
    process_lock();
    int64_t result = kernel_call(SYS_ptrace, arguments);
    siginfo_t stop;
    if (result == 0 && threads_find((int)arguments[1]))
        KERNEL(waitid, P_PID, arguments[1], &stop, WSTOPPED | WEXITED | WNOWAIT | __WALL);
    process_unlock();
    return result;
}

/* Outside its translated code, a thread's real registers are the tracer's. */
static void show_guest_registers(int tid, struct user_regs_struct *shown) {
    process_lock();
    const thread *stopped = threads_find(tid);
    process_unlock();
    if (!stopped || shown->rsp - (uintptr_t)stopped >= THREAD_BYTES) return;
    unsigned long long *fields[GPR_COUNT] = {&shown->rax, &shown->rcx, &shown->rdx, &shown->rbx,
                                             &shown->rsp, &shown->rbp, &shown->rsi, &shown->rdi,
                                             &shown->r8,  &shown->r9,  &shown->r10, &shown->r11,
                                             &shown->r12, &shown->r13, &shown->r14, &shown->r15};
    for (gpr reg = RAX; reg < GPR_COUNT; reg++) *fields[reg] = stopped->cache.guest.gprs[reg];
    shown->rip = stopped->cache.guest.pc;
}

int64_t ptrace_call(thread *self, const uint64_t arguments[CALL_ARGUMENTS]) {
    uint64_t request = arguments[0];
    int tid = (int)arguments[1];
    if (request == PTRACE_ATTACH) return attach(arguments);
    if (request == PTRACE_SINGLESTEP || request == PTRACE_POKETEXT || request == PTRACE_SETREGS ||
        request == PTRACE_TRACEME)
        return -ENOSYS; /* a debugger would see the tracer, and not the program */
    int64_t result = signals_guard_call(self, SYS_ptrace, arguments);
    if (result != 0) return result;
    if (request == PTRACE_GETREGS) show_guest_registers(tid, (void *)arguments[3]);
    const struct iovec *set = (const struct iovec *)arguments[3];
    if (request == PTRACE_GETREGSET && arguments[2] == NT_PRSTATUS &&
        set->iov_len == sizeof(struct user_regs_struct))
        show_guest_registers(tid, set->iov_base);
    return 0;
}
