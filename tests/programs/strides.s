# One pass over 8 MiB, by three lines at a time, with enough work between the loads that a prefetch
# can be early. Each load's address waits for the one before.
        .globl  _start
_start: lea     data(%rip), %rdi
        mov     $40000, %ecx
line:   add     (%rdi), %rdi
        add     $192, %rdi
        .rept   12
        imul    $1, %rdi, %rdi
        .endr
        dec     %ecx
        jnz     line
        mov     $60, %eax
        xor     %edi, %edi
        syscall
        .bss
        .balign 4096
data:   .skip   8 << 20
