#include "linux/signals.h"

#include <errno.h>
#include <linux/sched.h>
#include <string.h>

#include "linux/mappings.h"
#include "linux/restartable.h"
#include "linux/signal_frame.h"
#include "linux/thread.h"
#include "recorder.h"
#include "turns.h"

enum { HAS_RESTORER = 0x04000000 };

/* A signal that comes from `call_window` up to the syscall instruction sends the thread on to
 * `call_not_made`. The kernel also comes back to that instruction to restart a call. */
int64_t guarded_call(uint64_t number, const uint64_t *arguments, volatile uint32_t *caught_count);
extern const char call_window[], call_instruction[], call_not_made[], return_from_handler[];
__asm__(".pushsection .text\n"
        "guarded_call:\n"
        "    mov %rdi, %rax; mov %rdx, %rcx\n"
        "    mov (%rsi), %rdi; mov 16(%rsi), %rdx; mov 24(%rsi), %r10\n"
        "    mov 32(%rsi), %r8; mov 40(%rsi), %r9; mov 8(%rsi), %rsi\n"
        "call_window:\n"
        "    cmpl $0, (%rcx); jne call_not_made\n"
        "call_instruction:\n"
        "    syscall; ret\n"
        "call_not_made:\n"
        "    mov $-513, %rax; ret\n"
        "return_from_handler:\n"
        "    mov $15, %eax; syscall\n"
        ".popsection");
_Static_assert(CALL_NOT_MADE == -513 && SYS_rt_sigreturn == 15, "as in the assembly");

void signals_set_mask(uint64_t mask) {
    KERNEL(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

bool signals_block_all(thread *self, uint64_t *old_mask) {
    uint64_t all = ALL_SIGNALS;
    const uint64_t arguments[CALL_ARGUMENTS] = {SIG_SETMASK, (uintptr_t)&all, (uintptr_t)old_mask,
                                                sizeof all};
    return guarded_call(SYS_rt_sigprocmask, arguments, &self->signals.caught_count) == 0;
}

/* The address of the mask that the call waits with, or 0. */
static uint64_t wait_mask_of(uint64_t number, const uint64_t *arguments) {
    uint64_t address = 0;
    if (number == SYS_pselect6) guest_read(&address, arguments[5], sizeof address);
    if (number == SYS_rt_sigsuspend) address = arguments[0];
    if (number == SYS_ppoll) address = arguments[3];
    if (number == SYS_epoll_pwait || number == SYS_epoll_pwait2) address = arguments[4];
    return address;
}

int64_t signals_guard_call(thread *self, uint64_t number,
                           const uint64_t arguments[CALL_ARGUMENTS]) {
    thread_signals *signals = &self->signals;
    int64_t result = guarded_call(number, arguments, &signals->caught_count);
    if (result == -EINTR && signals->caught_count)
        signals->has_wait_mask = guest_read(&signals->wait_mask, wait_mask_of(number, arguments),
                                            sizeof signals->wait_mask);
    return result;
}

void signals_die(thread *self, int number) {
    signals_set_mask(ALL_SIGNALS);
    recorder_end_by_signal(self, number);
    turns_leave(self, true);
    KERNEL(rt_sigaction, number, &(signal_action){.handler = DEFAULT_ACTION}, NULL,
           sizeof(uint64_t));
    KERNEL(tgkill, getpid(), gettid(), number);
    signals_set_mask(~signal_bit(number));
    _exit(128 + number); /* the first process of a namespace is immune to its own signals */
}

static caught_signal caught_from(const siginfo_t *info, const signal_context *context) {
    const greg_t *registers = context->machine.gregs;
    return (caught_signal){*info, registers[REG_ERR], registers[REG_TRAPNO], registers[REG_CR2]};
}

/* Makes the context the program's at the faulting instruction, and has it leave the cache. */
static void catch_fault(thread *self, const siginfo_t *info, signal_context *context) {
    thread_signals *signals = &self->signals;
    code_cache *cache = &self->cache;
    greg_t *registers = context->machine.gregs;
    if (registers[REG_EFL] & TRAP_FLAG) process_cannot_follow("single-stepping", cache->guest.pc);
    const fault_site *site = cache_find_site(cache, registers[REG_RIP], &signals->faulting_block);
    /* The tracer itself touched memory that the program cannot, such as a stack that is full. */
    if (!site) signals_die(self, info->si_signo);
    for (gpr reg = RAX; reg < GPR_COUNT; reg++)
        if (site->borrowed & 1U << reg) registers[context_index(reg)] = (greg_t)cache->spills[reg];
    cache->guest.pc = signals->faulting_block->address + site->guest_offset;
    signals->completed = site - signals->faulting_block->sites;
    signals->fault = caught_from(info, context);
    if (info->si_addr == (void *)registers[REG_RIP])
        signals->fault.info.si_addr = (void *)cache->guest.pc;
    registers[REG_RIP] = (greg_t)cache->leave_after_fault;
}

static void catch_signal(int number, siginfo_t *info, signal_context *context) {
    thread *self = current_thread();
    thread_signals *signals = &self->signals;
    bool is_from_processor = info->si_code > 0 && (signal_bit(number) & FAULT_SIGNALS);
    if (is_from_processor) return catch_fault(self, info, context);
    if (signals->caught_count == 0) signals->mask = context->mask;
    signals->caught[signals->caught_count++] = caught_from(info, context);
    context->mask |= ~FAULT_SIGNALS | signal_bit(number);
    greg_t *pc = &context->machine.gregs[REG_RIP];
    if (*pc >= (greg_t)call_window && *pc <= (greg_t)call_instruction) *pc = (greg_t)call_not_made;
    cache_interrupt(&self->cache);
}

/* The tracer always sees faults, so that the stream has all that ran before a crash. */
static int64_t install(int number, const signal_action *wanted) {
    signal_action real = *wanted;
    bool may_be_fault = signal_bit(number) & FAULT_SIGNALS;
    if (wanted->handler > IGNORE_ACTION || (wanted->handler == DEFAULT_ACTION && may_be_fault))
        real = (signal_action){(uintptr_t)catch_signal,
                               (wanted->flags & (SA_RESTART | SA_NOCLDSTOP | SA_NOCLDWAIT)) |
                                   SA_SIGINFO | SA_ONSTACK | HAS_RESTORER,
                               (uintptr_t)return_from_handler, ALL_SIGNALS};
    return KERNEL(rt_sigaction, number, &real, NULL, sizeof real.mask);
}

int64_t signals_set_action(thread *self, const uint64_t arguments[CALL_ARGUMENTS]) {
    int number = (int)arguments[0];
    signal_action wanted;
    if (number < 1 || number > LAST_SIGNAL || arguments[3] != sizeof wanted.mask) return -EINVAL;
    if (arguments[1] && !guest_read(&wanted, arguments[1], sizeof wanted)) return -EFAULT;
    process_lock();
    signal_action *action = &self->signals.actions[number], old = *action;
    int64_t result = arguments[1] ? install(number, &wanted) : 0;
    if (arguments[1] && result == 0) *action = wanted;
    action->mask &= ~(signal_bit(SIGKILL) | signal_bit(SIGSTOP));
    process_unlock();
    if (result == 0 && arguments[2] && !guest_write(arguments[2], &old, sizeof old)) return -EFAULT;
    return result;
}

void signals_start_process(thread *first) {
    static signal_action actions[LAST_SIGNAL + 1];
    thread_signals *signals = &first->signals;
    signals->actions = actions;
    signals->must_install_actions = true;
    signals->alternate_stack.ss_flags = SS_DISABLE;
    KERNEL(rt_sigprocmask, SIG_BLOCK, NULL, &signals->mask, sizeof signals->mask);
    for (int number = 1; number <= LAST_SIGNAL; number++)
        KERNEL(rt_sigaction, number, NULL, &actions[number], sizeof actions->mask);
}

void signals_inherit(thread *child, const thread *parent, uint64_t clone_flags, uint64_t mask) {
    thread_signals *signals = &child->signals;
    signals->mask = mask;
    signals->actions = parent->signals.actions;
    bool shares_stack = (clone_flags & (CLONE_VM | CLONE_VFORK)) != CLONE_VM;
    signals->alternate_stack =
        shares_stack ? parent->signals.alternate_stack : (stack_t){.ss_flags = SS_DISABLE};
    if (clone_flags & CLONE_SIGHAND) return;
    signals->actions = memmove(signals->own_actions, signals->actions, sizeof signals->own_actions);
    signals->must_install_actions = clone_flags & CLONE_CLEAR_SIGHAND;
    for (int number = 1; signals->must_install_actions && number <= LAST_SIGNAL; number++)
        signals->actions[number] =
            (signal_action){.handler = signals->actions[number].handler == IGNORE_ACTION};
}

void signals_start_thread(thread *self) {
    thread_signals *signals = &self->signals;
    stack_t own = {.ss_sp = self->signal_stack, .ss_size = sizeof self->signal_stack};
    KERNEL(sigaltstack, &own, NULL);
    for (int number = 1; signals->must_install_actions && number <= LAST_SIGNAL; number++)
        if (signal_bit(number) & FAULT_SIGNALS) install(number, &signals->actions[number]);
    signals_set_mask(signals->mask);
}

static signal_action take_action(thread *self, int number) {
    process_lock();
    signal_action *stored = &self->signals.actions[number], action = *stored;
    if (action.handler > IGNORE_ACTION && (action.flags & SA_RESETHAND)) {
        stored->handler = DEFAULT_ACTION;
        install(number, stored);
    }
    process_unlock();
    return action;
}

/* `mask` is the one that the handler returns to, and becomes the one that it runs with. */
static bool start_handler(thread *self, const caught_signal *caught, const signal_action *action,
                          uint64_t blocked, uint64_t *mask) {
    restartable_abort(self);
    if (!signal_frame_push(self, caught, action, *mask)) return false;
    *mask = blocked | action->mask;
    if (!(action->flags & SA_NODEFER)) *mask |= signal_bit(caught->info.si_signo);
    return true;
}

/* A fault cannot be blocked or ignored. If its handler has no room on the stack, SIGSEGV follows.
 */
static void deliver_fault(thread *self, const caught_signal *fault, uint64_t *mask) {
    const caught_signal no_room = {.info = {.si_signo = SIGSEGV, .si_code = SI_KERNEL}};
    for (fault = fault ? fault : &no_room;; fault = &no_room) {
        int number = fault->info.si_signo;
        signal_action action = take_action(self, number);
        if (action.handler <= IGNORE_ACTION || (*mask & signal_bit(number)))
            signals_die(self, number);
        if (start_handler(self, fault, &action, *mask, mask)) return;
        if (number == SIGSEGV) signals_die(self, number);
    }
}

/* One that is now blocked, or has lost its handler, goes back to the kernel. */
static void deliver_caught(thread *self, const caught_signal *caught, bool is_first,
                           uint64_t *mask) {
    const thread_signals *signals = &self->signals;
    int number = caught->info.si_signo;
    bool is_blocked = !is_first && (*mask & signal_bit(number));
    signal_action action =
        is_blocked ? (signal_action){.handler = IGNORE_ACTION} : take_action(self, number);
    if (action.handler == DEFAULT_ACTION && (signal_bit(number) & FAULT_SIGNALS))
        signals_die(self, number);
    uint64_t blocked = is_first && signals->has_wait_mask ? signals->wait_mask : *mask;
    if (action.handler <= IGNORE_ACTION)
        KERNEL(rt_tgsigqueueinfo, getpid(), gettid(), number, &caught->info);
    else if (!start_handler(self, caught, &action, blocked, mask))
        deliver_fault(self, NULL, mask);
}

void signals_deliver(thread *self, const caught_signal *fault) {
    thread_signals *signals = &self->signals;
    /* The tracer's own faults stay unblocked, since a frame may not fit on the stack. */
    uint64_t mask = 0, others = ~FAULT_SIGNALS;
    KERNEL(rt_sigprocmask, SIG_BLOCK, &others, &mask, sizeof mask);
    if (signals->caught_count) mask = signals->mask;
    if (fault) deliver_fault(self, fault, &mask);
    for (unsigned i = 0; i < signals->caught_count; i++)
        deliver_caught(self, &signals->caught[i], i == 0 && !fault, &mask);
    signals->caught_count = 0;
    signals->has_wait_mask = false;
    signals_set_mask(mask);
}

void signals_raise(thread *self, int number, int code, uint64_t address) {
    enum { BREAKPOINT = 3, INVALID_OPCODE = 6, GENERAL_PROTECTION = 13, PAGE_FAULT = 14 };
    enum { USER_FETCH = 0x14 }; /* a page fault's error code; 1 more if the page is there */
    caught_signal fault = {.info = {.si_signo = number, .si_code = code}};
    fault.info.si_addr = (void *)address;
    fault.trap_number = number == SIGTRAP   ? BREAKPOINT
                        : number == SIGILL  ? INVALID_OPCODE
                        : code == SI_KERNEL ? GENERAL_PROTECTION
                                            : PAGE_FAULT;
    if (fault.trap_number == PAGE_FAULT) {
        fault.error_code = USER_FETCH + (code == SEGV_ACCERR);
        fault.fault_address = address;
    }
    signals_deliver(self, &fault);
}
