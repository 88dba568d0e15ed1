# Takes 100 fresh stretches of 2 MiB in turn. It fills each with rep stosb, and then reads every line
# of it three times over. Each pass is too long for a sample's warm-up, and too large for an L2. So
# an L3 of 8 MiB misses a quarter of its accesses, but only if it is warmed between samples.
        .globl  _start
_start: mov     $memory, %edi
        mov     $100, %r8d
fresh:  mov     %rdi, %rbx
        mov     $2 << 20, %ecx
        rep stosb
        mov     $3, %r9d
pass:   mov     %rbx, %rsi
line:   add     (%rsi), %rax
        .rept   12
        nop
        .endr
        add     $64, %rsi
        cmp     %rdi, %rsi
        jne     line
        dec     %r9d
        jnz     pass
        dec     %r8d
        jnz     fresh
        mov     $60, %eax
        xor     %edi, %edi
        syscall

        .bss
        .balign 4096
memory: .skip   200 << 20
