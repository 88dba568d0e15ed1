# A dot product, for `takt block`. Each addition waits for the one before.
1:      vmovups (%rdi,%rax), %ymm1
        vfmadd231ps (%rsi,%rax), %ymm1, %ymm0
        add     $32, %rax
        cmp     %rdx, %rax
        jb      1b
