# 2 + 300,000 * 5 + 3 instructions. The loop's second instruction straddles two pages.
        .globl  _start
_start: mov     $300000, %ecx
        .section .text.loop, "ax"
        .balign 4096
        .skip   4096 - 5
top:    mov     (%rsp), %eax
        movabs  $0x1122334455667788, %rdx
        mov     %eax, -8(%rsp)
        dec     %ecx
        jnz     top
        mov     $60, %eax
        xor     %edi, %edi
        syscall
        .text
        jmp     top
