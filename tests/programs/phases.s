# ROUNDS times: 3 million instructions of multiplication, then 1 million of independent additions.
        .ifndef ROUNDS
        .set    ROUNDS, 2
        .endif
        .globl  _start
_start: mov     $ROUNDS, %r8d
round:  mov     $600000, %ecx
slow:   imul    %rax, %rax
        imul    %rax, %rax
        imul    %rax, %rax
        dec     %ecx
        jnz     slow
        mov     $200000, %ecx
fast:   add     $1, %rdx
        add     $1, %rsi
        add     $1, %rdi
        dec     %ecx
        jnz     fast
        dec     %r8d
        jnz     round
        mov     $60, %eax
        xor     %edi, %edi
        syscall
