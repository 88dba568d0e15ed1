# 100 rounds, each of 1.5 million instructions at 9 cycles in 5, and then as many at 3 cycles in 5.
# So 300 million instructions take 360 million cycles. With an argument it forks first, and with two
# it ends in a crash.
        .globl  _start
_start: mov     (%rsp), %rbx
        cmp     $2, %rbx
        jne     work
        mov     $57, %eax
        syscall
work:   mov     $100, %r8d
round:  call    slow
        call    fast
        dec     %r8d
        jnz     round
        cmp     $3, %rbx
        jne     exit
        movb    $0, 0
exit:   mov     $60, %eax
        xor     %edi, %edi
        syscall

        .type   slow, @function
slow:   mov     $300000, %ecx
1:      imul    %rax, %rax
        imul    %rax, %rax
        imul    %rax, %rax
        dec     %ecx
        jnz     1b
        ret
        .size   slow, . - slow

        .type   fast, @function
fast:   mov     $300000, %ecx
1:      imul    %rax, %rax
        nop
        nop
        dec     %ecx
        jnz     1b
        ret
        .size   fast, . - fast
