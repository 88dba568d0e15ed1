# A hot function whose name, and whose source line, would be markup if they were not escaped.
        .globl  _start
_start: mov     $20000, %ecx
"<script>alert('x')</script>&amp;":
1:      imul    %rax, %rax # </td><img src=x>
        dec     %ecx
        jnz     1b
        mov     $60, %eax
        xor     %edi, %edi
        syscall
