/* Runs 1,000 nops and then 500 pushes and pops, from one address. */
#include <string.h>
#include <sys/mman.h>

enum { NOP = 0x90, PUSH_RAX = 0x50, POP_RAX = 0x58, RET = 0xc3, SIZE = 1000 };

int main(void) {
    unsigned char *code =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(code, NOP, SIZE);
    code[SIZE] = RET;
    ((void (*)(void))code)();
    memset(code, PUSH_RAX, SIZE / 2);
    memset(code + SIZE / 2, POP_RAX, SIZE / 2);
    ((void (*)(void))code)();
    return 0;
}
