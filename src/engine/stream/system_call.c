#include "engine/stream/system_call.h"

#include <asm/unistd_64.h>

enum { LAST_ERROR_NUMBER = 4095 };

bool system_call_writes(uint64_t number) {
    switch (number) {
    case __NR_write:
    case __NR_writev:
    case __NR_pwrite64:
    case __NR_pwritev:
    case __NR_pwritev2:
    case __NR_sendto:
    case __NR_sendmsg:
    case __NR_sendfile:
    case __NR_copy_file_range: return true;
    default: return false;
    }
}

system_call_kind system_call_kind_of(uint64_t number) {
    if (system_call_writes(number)) return SYSCALL_TRANSFERS;
    switch (number) {
    case __NR_read:
    case __NR_readv:
    case __NR_pread64:
    case __NR_preadv:
    case __NR_preadv2:
    case __NR_recvfrom:
    case __NR_recvmsg:
    case __NR_splice:
    case __NR_vmsplice:
    case __NR_tee:
    case __NR_process_vm_readv:
    case __NR_process_vm_writev:
    case __NR_getrandom:
    case __NR_getdents:
    case __NR_getdents64: return SYSCALL_TRANSFERS;
    case __NR_mmap: return SYSCALL_MAPS;
    case __NR_mremap: return SYSCALL_REMAPS;
    case __NR_munmap: return SYSCALL_UNMAPS;
    case __NR_mprotect:
    case __NR_pkey_mprotect: return SYSCALL_PROTECTS;
    case __NR_madvise: return SYSCALL_ADVISES;
    case __NR_brk: return SYSCALL_SETS_BREAK;
    default: return SYSCALL_OTHER;
    }
}

static bool has_failed(uint64_t number, const uint64_t arguments[6], int64_t result) {
    /* brk has no error numbers: it answers with the heap's end, and brk(0) only asks for that. */
    if (number == __NR_brk) return arguments[0] != 0 && arguments[0] != (uint64_t)result;
    /* The "result" of a return from a signal handler is the interrupted code's register. */
    return number != __NR_rt_sigreturn && result < 0 && result >= -LAST_ERROR_NUMBER;
}

system_call system_call_describe(uint64_t number, const uint64_t arguments[6], int64_t result) {
    system_call call = {.number = min_u64(number, UINT16_MAX),
                        .has_failed = has_failed(number, arguments, result)};
    system_call_kind kind = call.has_failed ? SYSCALL_OTHER : system_call_kind_of(number);
    switch (kind) {
    case SYSCALL_OTHER: break;
    case SYSCALL_TRANSFERS: call.size = result; break;
    case SYSCALL_SETS_BREAK:
        call.address = result;
        call.flags = arguments[0] == 0;
        break;
    case SYSCALL_MAPS:
        call.address = result;
        call.size = arguments[1];
        call.protection = arguments[2];
        call.flags = arguments[3];
        break;
    case SYSCALL_REMAPS:
        call.old_address = arguments[0];
        call.old_size = arguments[1];
        call.address = result;
        call.size = arguments[2];
        call.flags = arguments[3];
        break;
    case SYSCALL_UNMAPS:
    case SYSCALL_PROTECTS:
    case SYSCALL_ADVISES:
        call.address = arguments[0];
        call.size = arguments[1];
        if (kind == SYSCALL_PROTECTS) call.protection = arguments[2];
        if (kind == SYSCALL_ADVISES) call.flags = arguments[2];
        break;
    }
    return call;
}

bool system_call_reads_clock(uint64_t number) {
    return number == __NR_clock_gettime || number == __NR_gettimeofday || number == __NR_time ||
           number == __NR_times || number == __NR_getrusage;
}
