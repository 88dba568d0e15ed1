# Functions whose instructions are easy to count.
        .globl  _start
_start: call    leaf
        mov     $3, %edi
        call    recursive
        call    tail_caller
        mov     %rsp, %rbp
        call    escapes
resume: call    leaf
        call    worker.isra.0
        mov     $60, %eax
        xor     %edi, %edi
        syscall

.macro  function name
        .type   \name, @function
\name:
.endm

function leaf                           # 2
function leaf_alias
        nop
        ret
function recursive                      # 4 at each outer level, 3 at the last
        dec     %edi
        jz      1f
        call    recursive
1:      ret
function tail_caller                    # 3 of its own and 2 of leaf, then 2 of tail_callee
        nop
        call    leaf
        jmp     tail_callee
function tail_callee
        nop
        ret
function escapes                        # 1, then 2 that leave as longjmp does
        call    1f
1:      mov     %rbp, %rsp
        jmp     resume
function worker.isra.0                  # 3
        nop
        nop
        ret
