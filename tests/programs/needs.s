# Two instructions, then the one that -Wa,--defsym,NAME=1 picks.
        .globl  _start
_start: mov     $60, %eax
        xor     %edi, %edi
.ifdef AVX512
        vpaddq  %zmm4, %zmm5, %zmm6
.endif
.ifdef AVX2
        vpaddq  %ymm4, %ymm5, %ymm6
.endif
.ifdef NOTHING
        ud2
.endif
        syscall
