# 50 rounds of 1,000 iterations, each a chain of two multiplications; 200,205 instructions.
        .globl  _start
_start: mov     $50, %esi
        mov     $3, %eax
outer:  mov     $1000, %ecx
inner:  imul    %rax, %rax
        imul    %rax, %rax
        dec     %ecx
        jnz     inner
        mov     (%rsp), %rdx
        dec     %esi
        jnz     outer
        mov     $60, %eax
        xor     %edi, %edi
        syscall
        .type   _start, @function
        .size   _start, . - _start
