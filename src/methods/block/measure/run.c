/* The block owns every register, rsp too, so the way back is kept in static memory. */
#include "methods/block/measure/run.h"

#define QUOTED(text) #text
#define VALUE_OF(macro) QUOTED(macro)

_Static_assert(sizeof(vector_state) == 512, "fxrstor reads 512 bytes");
_Static_assert(offsetof(vector_state, vector_registers) == 160, "measure_run loads xmm0's value");

// clang-format off
__asm__(
    ".pushsection .bss\n"
    ".balign 32\n"
    ".Lentry:   .skip 8\n"
    ".Lstack:   .skip 8\n"
    ".Lcounter: .skip 4\n"
    ".Lstart:   .skip 4\n"
    ".popsection\n"

    /* The fences keep the code that is timed from overlapping a reading of the clock. */
    ".macro read_clock\n"
    "    mov .Lcounter(%rip), %ecx\n"
    "    test %ecx, %ecx\n"
    "    lfence\n"
    "    js 1f\n"
    "    rdpmc\n"
    "    jmp 2f\n"
    "1:  rdtsc\n"
    "2:  lfence\n"
    ".endm\n"

    ".pushsection .text\n"
    ".globl measure_run, measure_run_exit\n"
    ".type measure_run, @function\n"
    ".type measure_run_exit, @function\n"
    ".balign 64\n"
    "measure_run:\n"
    "    .irp saved, rbx, rbp, r12, r13, r14, r15\n"
    "    push %\\saved\n"
    "    .endr\n"
    "    pushf\n"
    "    mov %rsp, .Lstack(%rip)\n"
    "    mov %rdi, .Lentry(%rip)\n"
    "    mov %edx, .Lcounter(%rip)\n"
    /* Dirty upper halves would slow SSE code. */
    "    cmp $1, %ecx\n"
    "    jb 3f\n"
    "    vzeroupper\n"
    "    je 3f\n"
    /* fxrstor does not reach AVX-512's registers. Each mask selects every element. */
    "    .irp mask, 0, 1, 2, 3, 4, 5, 6, 7\n"
    "    kxnorq %k0, %k0, %k\\mask\n"
    "    .endr\n"
    "    .irp high, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31\n"
    "    vmovdqa64 160(%rsi), %xmm\\high\n"
    "    .endr\n"
    "3:  fxrstor (%rsi)\n"
    "    mfence\n"
    "    read_clock\n"
    "    mov %eax, .Lstart(%rip)\n"
    "    .irp filled, eax, ecx, edx, ebx, esp, ebp, esi, edi, r8d, r9d, r10d, r11d, r12d, r13d, r14d, r15d\n"
    "    mov $" VALUE_OF(MEASURE_FILL) ", %\\filled\n"
    "    .endr\n"
    "    cmp %eax, %eax\n"
    "    jmp *.Lentry(%rip)\n"

    ".balign 64\n"
    "measure_run_exit:\n"
    "    read_clock\n"
    "    sub .Lstart(%rip), %eax\n"
    "    mov .Lstack(%rip), %rsp\n"
    "    popf\n"
    "    .irp saved, r15, r14, r13, r12, rbp, rbx\n"
    "    pop %\\saved\n"
    "    .endr\n"
    "    ret\n"

    ".macro loop_of name, turns, instruction\n"
    ".globl \\name\n"
    ".type \\name, @function\n"
    ".balign 64\n"
    "\\name:\n"
    "    mov $\\turns, %ecx\n"
    "1:  .rept 100\n"
    "    \\instruction\n"
    "    .endr\n"
    "    dec %ecx\n"
    "    jnz 1b\n"
    "    jmp measure_run_exit\n"
    ".endm\n"
    "loop_of measure_long_chain, 18, \"add %ebx, %eax\"\n"
    "loop_of measure_short_chain, 2, \"add %ebx, %eax\"\n"
    "loop_of measure_multiplies, 6, \"imul %ebx, %eax\"\n"
    "loop_of measure_probe, 24, \"nopl %eax\"\n"
    ".popsection\n");
// clang-format on
