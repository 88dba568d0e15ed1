#include "linux/call_order.h"

#include "linux/waits.h"
#include "turns.h"

static bool is_plain_file(uint64_t file) {
    struct stat status = {0};
    return KERNEL(fstat, file, &status) != 0 || S_ISREG(status.st_mode) || S_ISDIR(status.st_mode);
}

/* Such a call neither waits for another thread nor wakes one, and so needs no turn of its own. */
static bool is_private(uint64_t number, const uint64_t *arguments) {
    static const uint16_t always[] = {SYS_mmap,
                                      SYS_munmap,
                                      SYS_mprotect,
                                      SYS_mremap,
                                      SYS_brk,
                                      SYS_madvise,
                                      SYS_rt_sigaction,
                                      SYS_rt_sigprocmask,
                                      SYS_rt_sigreturn,
                                      SYS_sigaltstack,
                                      SYS_open,
                                      SYS_openat,
                                      SYS_stat,
                                      SYS_lstat,
                                      SYS_fstat,
                                      SYS_newfstatat,
                                      SYS_statx,
                                      SYS_access,
                                      SYS_readlink,
                                      SYS_lseek,
                                      SYS_getdents64,
                                      SYS_pread64,
                                      SYS_pwrite64,
                                      SYS_getpid,
                                      SYS_gettid,
                                      SYS_getrandom,
                                      SYS_arch_prctl,
                                      SYS_set_robust_list,
                                      SYS_set_tid_address,
                                      SYS_rseq,
                                      SYS_prlimit64,
                                      SYS_sched_getaffinity};
    for (size_t i = 0; i < COUNT_OF(always); i++)
        if (always[i] == number) return true;
    if (system_call_reads_clock(number)) return !process.shared->tracer.simulates_clock;
    return (number == SYS_read || number == SYS_write || number == SYS_readv ||
            number == SYS_writev || number == SYS_close) &&
           is_plain_file(arguments[0]);
}

static wake_reach reach_of(uint64_t number, const uint64_t *arguments) {
    switch (number) {
    case SYS_kill:
    case SYS_tkill:
    case SYS_tgkill:
    case SYS_rt_sigqueueinfo:
    case SYS_rt_tgsigqueueinfo:
    case SYS_pidfd_send_signal: return WAKES_ANY;
    case SYS_sched_yield: return WAKES_NONE;
    default:
        return waits_is_sleep_or_futex(number, arguments) || system_call_reads_clock(number) ||
                       (number == SYS_futex && (arguments[1] & FUTEX_PRIVATE_FLAG) &&
                        (arguments[1] & FUTEX_CMD_MASK) != FUTEX_UNLOCK_PI)
                   ? WAKES_NONE
                   : WAKES_BLOCKED;
    }
}

static bool needs_turns(uint64_t number, const uint64_t *arguments) {
    return number == SYS_clone || number == SYS_clone3 || number == SYS_fork ||
           number == SYS_vfork || number == SYS_execve || number == SYS_execveat ||
           waits_is_sleep_or_futex(number, arguments);
}

bool call_order_before(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]) {
    shared_turns *turns = &process.shared->turns;
    turns->has_timers |=
        number == SYS_alarm || number == SYS_setitimer || number == SYS_timer_settime;
    if (!turns_are_taken()) {
        if (!process.shared->tracer.takes_turns || !needs_turns(number, arguments)) return false;
        turns->have_begun = true;
    }
    bool is_seen = !is_private(number, arguments);
    if (is_seen) {
        turns_pass(self, TURN_MET_CALL);
        turn_of(self)->reach = reach_of(number, arguments);
    }
    turns_enter_call(self, !is_seen);
    return is_seen && !waits_is_sleep_or_futex(number, arguments) &&
           !system_call_reads_clock(number);
}
