#include "linux/system_calls.h"

#include <errno.h>
#include <string.h>

#include "linux/call_order.h"
#include "linux/clock.h"
#include "linux/exec.h"
#include "linux/fixed_maps.h"
#include "linux/memory_calls.h"
#include "linux/processors.h"
#include "linux/ptrace.h"
#include "linux/restartable.h"
#include "linux/signal_frame.h"
#include "linux/thread.h"
#include "linux/used_paths.h"
#include "linux/waits.h"
#include "recorder.h"
#include "turns.h"

enum { REMEMBERED_FILES = 1024, SET_CALL_DISPATCH = 59, ENABLE_SHADOW_STACK = 0x5001 };

/* Saves an fstat on each read. An entry is cleared when its descriptor is closed. */
static bool is_known_not_random[REMEMBERED_FILES];

static bool is_random_device(uint32_t file) {
    enum { RANDOM = 0x108, URANDOM = 0x109 }; /* major 1, minors 8 and 9 */
    if (file < REMEMBERED_FILES && is_known_not_random[file]) return false;
    struct stat status = {0};
    KERNEL(fstat, file, &status);
    bool is_random =
        S_ISCHR(status.st_mode) && (status.st_rdev == RANDOM || status.st_rdev == URANDOM);
    if (file < REMEMBERED_FILES) is_known_not_random[file] = !is_random;
    return is_random;
}

static void forget_file(uint32_t file) {
    if (file < REMEMBERED_FILES) is_known_not_random[file] = false;
}

static void replace_random_bytes(thread *self, uint64_t address, int64_t size) {
    for (int64_t at = 0; at < size; at += sizeof(uint64_t))
        memcpy((void *)(address + at), &(uint64_t){thread_random(self)},
               min_u64(sizeof(uint64_t), size - at));
}

static int64_t pass_on(thread *self, uint64_t number, const uint64_t *arguments) {
    int64_t result = signals_guard_call(self, number, arguments);
    bool seeds_bytes = result > 0 && !process.shared->tracer.real_random;
    switch (number) {
    case SYS_getrandom:
        if (seeds_bytes) replace_random_bytes(self, arguments[0], result);
        break;
    case SYS_read:
    case SYS_pread64:
        if (seeds_bytes && is_random_device(arguments[0]))
            replace_random_bytes(self, arguments[1], result);
        break;
    case SYS_close: forget_file(arguments[0]); break;
    case SYS_dup2:
    case SYS_dup3: forget_file(arguments[1]); break;
    case SYS_close_range: memset(is_known_not_random, 0, sizeof is_known_not_random); break;
    case SYS_arch_prctl: thread_read_segment_bases(self); break;
    default: break;
    }
    return result;
}

static int64_t perform(thread *self, uint64_t number, const uint64_t *arguments) {
    int64_t result;
    switch (number) {
    case SYS_clone:
    case SYS_clone3:
    case SYS_fork:
    case SYS_vfork: return thread_clone(self, number, arguments);
    case SYS_execve:
    case SYS_execveat: return exec_follow(self, number, arguments);
    case SYS_exit:
    case SYS_exit_group: thread_exit(self, number, arguments[0]);
    case SYS_rt_sigaction: return signals_set_action(self, arguments);
    case SYS_sigaltstack: return signal_frame_set_stack(self, arguments[0], arguments[1]);
    case SYS_rseq:
    case SYS_membarrier: return restartable_call(self, number, arguments);
    case SYS_ptrace: return ptrace_call(self, arguments);
    case SYS_arch_prctl:
        if (arguments[0] == ENABLE_SHADOW_STACK) return -EINVAL; /* as if the kernel had none */
        break;
    case SYS_prctl:
        if (arguments[0] == SET_CALL_DISPATCH)
            process_cannot_follow("system call user dispatch", self->cache.guest.pc);
        break;
    default:
        if (memory_call(number, arguments, &result) ||
            waits_call(self, number, arguments, &result) ||
            clock_call(self, number, arguments, &result) ||
            processors_call(self, number, arguments, &result) ||
            fixed_maps_open(number, arguments, &result) ||
            exec_answer_for_program(self, number, arguments, &result))
            return result;
    }
    return pass_on(self, number, arguments);
}

void system_call_make(thread *self, uint64_t next) {
    guest_registers *guest = &self->cache.guest;
    uint64_t *gprs = guest->gprs, address = guest->pc, number = (uint32_t)gprs[RAX];
    const uint64_t arguments[] = {gprs[RDI], gprs[RSI], gprs[RDX], gprs[R10], gprs[R8], gprs[R9]};
    if (self->signals.caught_count) return;
    guest->pc = gprs[RCX] = next;
    gprs[R11] = guest->flags;
    const ring *caller = self->writer.ring;
    uint64_t stride = caller->stride_end;
    recorder_pause(self);
    used_paths_follow_call(number, arguments);
    bool ends_turn = call_order_before(self, number, arguments);

    int64_t result;
    if (number == SYS_rt_sigreturn) {
        result = signal_frame_pop(self) ? 0 : CALL_NOT_MADE;
    } else {
        result = perform(self, number, arguments);
        if (result != CALL_NOT_MADE) gprs[RAX] = result;
    }
    turns_leave_call(self);
    recorder_resume(self);
    if (result == CALL_NOT_MADE)
        guest->pc = address;
    else if (self->writer.ring == caller) /* the child of a fork has made no call */
        recorder_add_call(self, system_call_describe(number, arguments, result));
    if (ends_turn)
        turns_await_own_time(self);
    else if (self->writer.ring->stride_end != stride)
        turns_spend_stride(self);
}
