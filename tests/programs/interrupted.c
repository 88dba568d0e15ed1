/* Faults in the middle of a block 100 times, and recovers. */
#include <setjmp.h>
#include <signal.h>

static sigjmp_buf recovery;

static void recover(int number) {
    siglongjmp(recovery, number); // NOLINT(bugprone-signal-handler)
}

/* Two instructions, and a third that faults. */
void faults(void);
__asm__(".globl faults; .type faults, @function; faults: xor %eax, %eax; mov (%rsp), %rcx;"
        "mov (%rax), %rax; nop; ret; .size faults, . - faults");

int main(void) {
    signal(SIGSEGV, recover);
    for (volatile int i = 0; i < 100; i++)
        if (!sigsetjmp(recovery, 1)) faults();
    return 0;
}
