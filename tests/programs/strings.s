# String instructions that are longer than QEMU 10 runs at a time: link with -Wl,-Tbss=0x10000000.
        .globl  _start
_start: mov     $data, %edi
        mov     $200000, %ecx
        rep stosb                       # 6,250 repeats
        mov     $data, %esi
        mov     $70000, %ecx
        rep movsw                       # 4,375
        movb    $1, data+70000
        mov     $data, %esi
        mov     $data+100000, %edi
        mov     $90000, %ecx
        repe cmpsb                      # 70,001
        mov     $60, %eax
        xor     %edi, %edi
        syscall
        .lcomm  data, 400000
