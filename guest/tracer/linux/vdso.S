/* The vDSO that a traced program gets. The kernel's own reads the clock in a loop that repeats at
 * random, which would make two runs differ. Here one rdtscp stands for the work, as it is most of
 * the real cost, and at that instruction the tracer calls the kernel's function. */
#include <sys/syscall.h>

.macro function name, number
    .globl __vdso_\name
    .type __vdso_\name, @function
__vdso_\name:
    .cfi_startproc
    mov $\number, %eax
    rdtscp
    ret
    .cfi_endproc
    .size __vdso_\name, . - __vdso_\name
.endm

    .text
    function clock_gettime, SYS_clock_gettime
    function clock_getres, SYS_clock_getres
    function gettimeofday, SYS_gettimeofday
    function time, SYS_time
    function getcpu, SYS_getcpu

    .section .note.GNU-stack, "", @progbits
