#include "methods/block/measure/sandbox.h"

#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    PAGE_PROTECTION = PROT_READ | PROT_WRITE,
    PAGE_FLAGS = MAP_SHARED | MAP_FIXED_NOREPLACE | MAP_POPULATE
};

bool sandbox_limit_life(pid_t parent, double seconds) {
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0) return false;
    if (getppid() != parent) sandbox_exit(); /* it died before the request */
    /* Processor time, so that a busy machine does not look like a hang. */
    long microseconds = (long)(seconds * 1e6) + 1;
    struct itimerval limit = {.it_value = {microseconds / 1000000, microseconds % 1000000}};
    return signal(SIGPROF, SIG_DFL) != SIG_ERR && setitimer(ITIMER_PROF, &limit, NULL) == 0;
}

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define ALLOW BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
#define KILL BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)
#define ALLOW_IF(field, value)                                                                     \
    LOAD(field), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (value), 0, 1), ALLOW
#define REQUIRE(field, value) LOAD(field), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (value), 1, 0), KILL

/* A filter, because seccomp's strict mode turns the time-stamp counter off. */
bool sandbox_seal(int page_file) {
    struct sock_filter rules[] = {REQUIRE(arch, AUDIT_ARCH_X86_64),
                                  ALLOW_IF(nr, SYS_exit_group),
                                  REQUIRE(nr, SYS_mmap),
                                  REQUIRE(args[1], MEASURE_PAGE),
                                  REQUIRE(args[2], PAGE_PROTECTION),
                                  REQUIRE(args[3], PAGE_FLAGS),
                                  REQUIRE(args[4], (unsigned)page_file),
                                  ALLOW};
    struct sock_fprog filter = {COUNT_OF(rules), rules};
    /* Without SPEC_ALLOW, some kernels stop a filtered process's loads from passing its stores. */
    return prctl(PR_SET_DUMPABLE, 0) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter) ==
               0;
}

/* Through syscall(), since a sanitizer replaces mmap and _exit with ones that do more. */
SEALED bool sandbox_map_page(uintptr_t address, int page_file, unsigned page_number) {
    return syscall(SYS_mmap, address, (long)MEASURE_PAGE, (long)PAGE_PROTECTION, (long)PAGE_FLAGS,
                   (long)page_file, (long)page_number * MEASURE_PAGE) == (long)address;
}

SEALED _Noreturn void sandbox_exit(void) {
    for (;;) syscall(SYS_exit_group, 0);
}
