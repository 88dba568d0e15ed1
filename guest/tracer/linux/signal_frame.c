#include "linux/signal_frame.h"

#include <errno.h>
#include <sys/mman.h>

#include "linux/mappings.h"
#include "linux/thread.h"
#include "linux/vector_state.h"

enum {
    RED_ZONE_BYTES = 128,
    SMALLEST_ALTERNATE_STACK = 2048,
    DIRECTION_FLAG = 0x400,
    USER_FLAGS = 0x40dd5, /* those that a context may change */
    CONTEXT_HAS_XSAVE = 1,
    CONTEXT_HAS_STACK_SEGMENT = 6,
    USER_CODE_SEGMENT = 0x33,
    USER_STACK_SEGMENT = 0x2b
};

#define DISARMS_ITSELF (1U << 31) /* SS_AUTODISARM */

typedef struct {
    uint64_t return_address;
    signal_context context;
    siginfo_t info;
} signal_frame;

static bool is_within(const stack_t *stack, uint64_t pointer) {
    return pointer - 1 - (uintptr_t)stack->ss_sp < stack->ss_size;
}

static bool is_on_alternate_stack(const thread *self) {
    const stack_t *stack = &self->signals.alternate_stack;
    return !(stack->ss_flags & DISARMS_ITSELF) && is_within(stack, self->cache.guest.gprs[RSP]);
}

static int64_t set_stack(thread *self, stack_t wanted) {
    unsigned mode = wanted.ss_flags & ~DISARMS_ITSELF;
    if (is_on_alternate_stack(self)) return -EPERM;
    if (mode != 0 && mode != SS_ONSTACK && mode != SS_DISABLE) return -EINVAL;
    if (mode == SS_DISABLE) wanted = (stack_t){.ss_flags = wanted.ss_flags};
    if (mode != SS_DISABLE && wanted.ss_size < SMALLEST_ALTERNATE_STACK) return -ENOMEM;
    self->signals.alternate_stack = wanted;
    return 0;
}

int64_t signal_frame_set_stack(thread *self, uint64_t wanted_address, uint64_t old_address) {
    stack_t old = self->signals.alternate_stack, wanted;
    old.ss_flags &= (int)DISARMS_ITSELF;
    old.ss_flags |= old.ss_size == 0 ? SS_DISABLE : is_on_alternate_stack(self) ? SS_ONSTACK : 0;
    if (wanted_address && !guest_read(&wanted, wanted_address, sizeof wanted)) return -EFAULT;
    int64_t result = wanted_address ? set_stack(self, wanted) : 0;
    if (result == 0 && old_address && !guest_write(old_address, &old, sizeof old)) return -EFAULT;
    return result;
}

static signal_context context_of(const thread *self, const caught_signal *caught, uint64_t mask) {
    const guest_registers *guest = &self->cache.guest;
    signal_context context = {.flags = CONTEXT_HAS_STACK_SEGMENT |
                                       (vector_state_is_extended() ? CONTEXT_HAS_XSAVE : 0),
                              .stack = self->signals.alternate_stack,
                              .mask = mask};
    greg_t *registers = context.machine.gregs;
    for (gpr reg = RAX; reg < GPR_COUNT; reg++)
        registers[context_index(reg)] = (greg_t)guest->gprs[reg];
    registers[REG_RIP] = (greg_t)guest->pc;
    registers[REG_EFL] = (greg_t)guest->flags;
    registers[REG_CSGSFS] = (greg_t)USER_STACK_SEGMENT << 48 | USER_CODE_SEGMENT;
    registers[REG_ERR] = (greg_t)caught->error_code;
    registers[REG_TRAPNO] = (greg_t)caught->trap_number;
    registers[REG_OLDMASK] = (greg_t)mask;
    registers[REG_CR2] = (greg_t)caught->fault_address;
    return context;
}

bool signal_frame_push(thread *self, const caught_signal *caught, const signal_action *action,
                       uint64_t mask) {
    guest_registers *guest = &self->cache.guest;
    stack_t *alternate = &self->signals.alternate_stack;
    bool is_nested = is_on_alternate_stack(self);
    bool switches = (action->flags & SA_ONSTACK) && alternate->ss_size && !is_nested;
    uint64_t top = switches ? (uintptr_t)alternate->ss_sp + alternate->ss_size
                            : guest->gprs[RSP] - RED_ZONE_BYTES;
    uint64_t vectors = (top - vector_state_size()) & -(uint64_t)VECTOR_STATE_ALIGNMENT;
    uint64_t bottom = ((vectors - sizeof(signal_frame)) & -16UL) - 8; /* as after a call */
    if (((switches || is_nested) && !is_within(alternate, bottom)) ||
        !guest_allows(bottom, top - bottom, PROT_WRITE))
        return false;

    signal_frame *frame = (signal_frame *)bottom;
    *frame = (signal_frame){action->restorer, context_of(self, caught, mask), caught->info};
    frame->context.machine.fpregs = (fpregset_t)vectors;
    vector_state_save((vector_state *)vectors);
    vector_state_reset();
    if (alternate->ss_flags & DISARMS_ITSELF) *alternate = (stack_t){.ss_flags = SS_DISABLE};
    guest->gprs[RAX] = 0;
    guest->gprs[RDI] = caught->info.si_signo;
    guest->gprs[RSI] = (uintptr_t)&frame->info;
    guest->gprs[RDX] = (uintptr_t)&frame->context;
    guest->gprs[RSP] = bottom;
    guest->flags &= ~(uint64_t)DIRECTION_FLAG;
    guest->pc = action->handler;
    return true;
}

static bool can_restore(const vector_state *vectors) {
    return !vectors || ((uintptr_t)vectors % VECTOR_STATE_ALIGNMENT == 0 &&
                        guest_allows((uintptr_t)vectors, vector_state_size(), PROT_READ));
}

bool signal_frame_pop(thread *self) {
    guest_registers *guest = &self->cache.guest;
    signal_context context;
    if (!guest_read(&context, guest->gprs[RSP], sizeof context) ||
        !can_restore((const vector_state *)context.machine.fpregs)) {
        signals_raise(self, SIGSEGV, SI_KERNEL, 0);
        return true;
    }
    const uint64_t arguments[CALL_ARGUMENTS] = {SIG_SETMASK, (uintptr_t)&context.mask, 0,
                                                sizeof context.mask};
    if (signals_guard_call(self, SYS_rt_sigprocmask, arguments) == CALL_NOT_MADE) return false;

    const greg_t *registers = context.machine.gregs;
    for (gpr reg = RAX; reg < GPR_COUNT; reg++) guest->gprs[reg] = registers[context_index(reg)];
    guest->pc = registers[REG_RIP];
    guest->flags = (guest->flags & ~USER_FLAGS) | (registers[REG_EFL] & USER_FLAGS);
    if (guest->flags & TRAP_FLAG) process_cannot_follow("single-stepping", guest->pc);
    if ((uint16_t)registers[REG_CSGSFS] != USER_CODE_SEGMENT)
        process_cannot_follow("a return from a signal to another code segment", guest->pc);
    if (context.machine.fpregs)
        vector_state_restore((const vector_state *)context.machine.fpregs);
    else
        vector_state_reset();
    set_stack(self, context.stack);
    return true;
}
