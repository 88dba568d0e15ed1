# Three instructions run; the fourth faults, in the middle of a block.
        .globl  _start
_start: xor     %ebx, %ebx
        mov     (%rsp), %rax
        inc     %rax
        mov     (%rbx), %rax
        inc     %rax
        push    %rax
        ret
