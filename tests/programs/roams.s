# 6 million instructions that load from a table of 1 MiB at random; a million touch a third of it.
        .globl  _start
_start: mov     $45000, %r8d
round:  imul    $1664525, %eax, %eax
        add     $1013904223, %eax
        mov     %eax, %edx
        shr     $12, %edx
        add     table(%rdx), %al        # which is zero, but has to be waited for
        mov     $63, %ecx
pause:  dec     %ecx
        jnz     pause
        dec     %r8d
        jnz     round
        mov     $60, %eax
        xor     %edi, %edi
        syscall
        .lcomm  table, 1 << 20
