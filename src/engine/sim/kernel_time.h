/* Estimates the time that a program spends in the kernel, from counts of what it asks for. The
 * kernel's code is not simulated, so this time is apart from the cycles. */
#ifndef TAKT_ENGINE_SIM_KERNEL_TIME_H
#define TAKT_ENGINE_SIM_KERNEL_TIME_H

#include "engine/history/events.h"
#include "engine/stream/system_call.h"

/* Each has its key in the machine's section `kernel`. */
typedef enum {
    KERNEL_CALLS,
    KERNEL_TRANSFERS,
    KERNEL_BYTES_READ,
    KERNEL_BYTES_WRITTEN,
    KERNEL_FILE_CALLS,
    KERNEL_MAPPINGS,
    KERNEL_PAGE_FAULTS, /* these three are in the order of page_fault */
    KERNEL_HUGE_FAULTS,
    KERNEL_FILE_FAULTS,
    KERNEL_THREADS,
    KERNEL_PROCESSES,
    KERNEL_WORK_KINDS
} kernel_work_kind;

/* Start from zeros. */
typedef struct {
    double counts[KERNEL_WORK_KINDS];
} kernel_work;

void kernel_add_call(kernel_work *self, const system_call *call);
void kernel_add_faults(kernel_work *self, const uint64_t faults[FAULT_KINDS], double weight);
void kernel_add(kernel_work *sum, const kernel_work *more, double weight);

double kernel_system_calls(const kernel_work *self);
double kernel_page_faults(const kernel_work *self);
double kernel_cycles(const kernel_work *self, const kernel_config *costs);

#endif
