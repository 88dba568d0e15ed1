#include "engine/sim/kernel_time.h"

#include <asm/unistd_64.h>
#include <sys/mman.h>

enum { PAGE_BYTES = 4096 };

static bool looks_up_path(uint64_t number) {
    switch (number) {
    case __NR_open:
    case __NR_openat:
    case __NR_creat:
    case __NR_stat:
    case __NR_lstat:
    case __NR_newfstatat:
    case __NR_statx:
    case __NR_statfs:
    case __NR_access:
    case __NR_faccessat:
    case __NR_faccessat2:
    case __NR_readlink:
    case __NR_readlinkat:
    case __NR_unlink:
    case __NR_unlinkat:
    case __NR_rename:
    case __NR_renameat:
    case __NR_renameat2:
    case __NR_mkdir:
    case __NR_mkdirat:
    case __NR_rmdir:
    case __NR_chdir: return true;
    default: return false;
    }
}

void kernel_add_call(kernel_work *self, const system_call *call) {
    system_call_kind kind = call->has_failed ? SYSCALL_OTHER : system_call_kind_of(call->number);
    self->counts[kind == SYSCALL_TRANSFERS     ? KERNEL_TRANSFERS
                 : kind != SYSCALL_OTHER       ? KERNEL_MAPPINGS
                 : looks_up_path(call->number) ? KERNEL_FILE_CALLS
                                               : KERNEL_CALLS]++;
    if (kind == SYSCALL_TRANSFERS)
        self->counts[system_call_writes(call->number) ? KERNEL_BYTES_WRITTEN : KERNEL_BYTES_READ] +=
            (double)call->size;
    if (kind == SYSCALL_MAPS && (call->flags & MAP_ANONYMOUS) && (call->flags & MAP_POPULATE))
        self->counts[KERNEL_PAGE_FAULTS] += (double)call->size / PAGE_BYTES;
}

void kernel_add_faults(kernel_work *self, const uint64_t faults[FAULT_KINDS], double weight) {
    for (page_fault kind = NEW_PAGE_FAULT; kind < FAULT_KINDS; kind++)
        self->counts[KERNEL_PAGE_FAULTS + kind - NEW_PAGE_FAULT] += weight * (double)faults[kind];
}

void kernel_add(kernel_work *sum, const kernel_work *more, double weight) {
    for (kernel_work_kind kind = 0; kind < KERNEL_WORK_KINDS; kind++)
        sum->counts[kind] += weight * more->counts[kind];
}

double kernel_system_calls(const kernel_work *self) {
    const double *counts = self->counts;
    return counts[KERNEL_CALLS] + counts[KERNEL_TRANSFERS] + counts[KERNEL_FILE_CALLS] +
           counts[KERNEL_MAPPINGS];
}

double kernel_page_faults(const kernel_work *self) {
    const double *counts = self->counts;
    return counts[KERNEL_PAGE_FAULTS] + counts[KERNEL_HUGE_FAULTS] + counts[KERNEL_FILE_FAULTS];
}

double kernel_cycles(const kernel_work *self, const kernel_config *costs) {
    const double each[KERNEL_WORK_KINDS] = {
        costs->call,       costs->transfer, 1 / costs->read_bytes, 1 / costs->write_bytes,
        costs->file_call,  costs->mapping,  costs->page_fault,     costs->huge_fault,
        costs->file_fault, costs->thread,   costs->process};
    double cycles = 0;
    for (kernel_work_kind kind = 0; kind < KERNEL_WORK_KINDS; kind++)
        cycles += self->counts[kind] * each[kind];
    return cycles;
}
