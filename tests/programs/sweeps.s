# 20 passes over 768 lines, half as much again as a 32 KiB cache holds, with a branch that
# alternates.
        .globl  _start
_start: mov     $20, %esi
pass:   lea     data(%rip), %rdi
        mov     $768, %ecx
line:   mov     (%rdi), %eax
        add     $64, %rdi
        test    $1, %cl
        jz      1f
        nop
1:      dec     %ecx
        jnz     line
        dec     %esi
        jnz     pass
        mov     $60, %eax
        xor     %edi, %edi
        syscall
        .type   _start, @function
        .size   _start, . - _start
        .bss
        .balign 4096
data:   .skip   768 * 64
