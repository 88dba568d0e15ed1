# One of each kind of access, at known addresses: link with -Wl,-Tbss=0x10000000.
        .globl  _start
_start: mov     $data, %ebx
        mov     8(%rbx), %rax
        vmovdqu 64(%rbx), %ymm0         # QEMU reports four pieces
        addq    $1, 16(%rbx)
        lock incq 24(%rbx)
        prefetcht0 128(%rbx)            # and no address for this
        movups  %xmm0, 32(%rbx)
        lea     1024(%rbx), %rdi
        mov     %rbx, %rsi
        mov     $9, %ecx
        rep movsq                       # 72 bytes: three repeats
        rep movsq                       # none left
        mov     $60, %eax
        mov     $3, %edi
        syscall
        .lcomm  data, 4096
