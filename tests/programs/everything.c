/* A little of everything that a core does, so that every machine key has something to act on. */
#include <stdint.h>

#define KEEP(value) __asm__ volatile("" : "+r"(value))
#define REPEAT(count, text)                                                                        \
    __asm__ volatile(".rept " #count "\n" text "\n.endr" ::                                        \
                         : "memory", "rax", "rbx", "rcx", "rdx", "r11", "xmm0", "xmm1", "xmm2")

enum { WORDS = 1 << 19, PAGE_WORDS = 512 };

static volatile uint64_t memory[WORDS] __attribute__((aligned(4096)));
static uint64_t seed = 1;

static uint64_t next_random(void) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return seed >> 33;
}

/* For each class, a chain and then independent work. */
static void use_units(void) {
    REPEAT(
        40,
        "add %%rax, %%rax; shl $3, %%rax; imul %%rax, %%rax; mov %%rax, %%rbx; mov %%rbx, %%rax");
    REPEAT(40, "xor %%eax, %%eax; add $1, %%rbx; shl $3, %%rcx; imul $3, %%rax, %%rdx");
    REPEAT(10, "xor %%edx, %%edx; mov $7, %%ecx; div %%ecx");
    REPEAT(20, "paddd %%xmm0, %%xmm0; pmullw %%xmm0, %%xmm0; pshufd $1, %%xmm0, %%xmm0\n"
               "addps %%xmm0, %%xmm0; mulps %%xmm0, %%xmm0; vfmadd231ps %%xmm0, %%xmm0, %%xmm0\n"
               "divps %%xmm0, %%xmm0; cvtdq2ps %%xmm0, %%xmm0");
    REPEAT(20, "addw $0x1234, %%bx; push %%rax; pop %%rax; add %%rax, -200(%%rsp)");
    REPEAT(3, "lock incl -200(%%rsp); mov -208(%%rsp), %%rax; xor %%eax, %%eax; cpuid");
    REPEAT(20, "mov %%al, -200(%%rsp); mov -200(%%rsp), %%rax");
    REPEAT(
        60,
        "xor %%ecx, %%ecx; vpaddd -256(%%rsp,%%rcx), %%xmm1, %%xmm2; mov %%rax, -200(%%rsp,%%rcx)");
    REPEAT(1, "mov $39, %%eax; syscall");
}

/* Each of these is bound by one kind of port, or by one rule of the front end. */
#define SATURATE(text)                                                                             \
    for (int i = 0; i < 40; i++) REPEAT(8, text)

static void saturate_ports(void) {
    SATURATE("vpmullw %%xmm1, %%xmm1, %%xmm0");
    SATURATE("vpaddd %%xmm1, %%xmm1, %%xmm0");
    SATURATE("vpshufd $1, %%xmm1, %%xmm0; vpmullw %%xmm1, %%xmm1, %%xmm2");
    SATURATE("xor %%ecx, %%ecx; mov %%rax, -200(%%rsp,%%rcx)");
    SATURATE("bswap %%rax; bswap %%rbx; bswap %%rcx; bswap %%rdx");
    SATURATE("vaddps %%xmm1, %%xmm1, %%xmm0");
    SATURATE("vmulps %%xmm1, %%xmm1, %%xmm0");
    SATURATE("vmovaps %%xmm1, %%xmm0; vfmadd231ps %%xmm1, %%xmm1, %%xmm0");
    SATURATE("vcvtdq2ps %%xmm1, %%xmm0");
    SATURATE("vmovups -256(%%rsp), %%xmm0");
    SATURATE("vmovups %%xmm0, -256(%%rsp)");
    SATURATE("xor %%ecx, %%ecx; mov %%rax, -200(%%rsp,%%rcx); mov %%rax, -208(%%rsp)\n"
             "mov -216(%%rsp), %%rbx; mov -216(%%rsp), %%rbx");
    SATURATE("xor %%ecx, %%ecx; vpaddd -256(%%rsp,%%rcx), %%xmm1, %%xmm2; nop; nop; nop");
    SATURATE("nop; nop; nop; add %%ebx, %%ecx");
    SATURATE("xor %%ecx, %%ecx; xgetbv");
    SATURATE("mov %%rsp, %%rbx; and $-64, %%rbx; and $0, %%eax; mov -516(%%rbx,%%rax), %%rax");
    SATURATE("mov -200(%%rsp), %%rax; and $0, %%eax; mov %%rbx, -208(%%rsp,%%rax)");
}

static void use_memory(void) {
    for (unsigned i = 0; i < 1500; i++) memory[i * 4] += i;
    for (unsigned i = 0; i < 600; i++) memory[next_random() % WORDS] += i;
    for (unsigned i = 0; i < 100; i++)
        for (unsigned k = 0; k < 6; k++) (void)memory[k * 40 * PAGE_WORDS + i * 8];
    for (unsigned i = 0, at = 0; i < 600; i++) at = (memory[at] & 0) + next_random() % (WORDS / 32);
    for (unsigned i = 0; i < 200; i++)
        __asm__ volatile("prefetcht1 %0; movnti %%rax, %1; clflush %2" ::"m"(memory[i * 72]),
                         "m"(memory[i * 80]), "m"(memory[i * 8]));
}

static __attribute__((noinline)) unsigned recurse(unsigned depth) {
    unsigned sum = depth ? recurse(depth - 1) : 0;
    KEEP(sum);
    return sum;
}

static void use_branches(void) {
    for (unsigned i = 0; i < 1000; i++) {
        if (i % 3 == 0) REPEAT(1, "nop");
        if (next_random() % 5 == 0) REPEAT(2, "nop");
        switch (i * i % 11) {
        case 0: REPEAT(1, "nop"); break;
        case 1: REPEAT(2, "nop"); break;
        case 3: REPEAT(3, "nop"); break;
        case 4: REPEAT(4, "nop"); break;
        case 5: REPEAT(5, "nop"); break;
        default: REPEAT(6, "nop");
        }
    }
    recurse(12);
    REPEAT(100, "jmp 1f; .skip 400; 1: nop");
    REPEAT(600, "nopl 0x100(%%rax,%%rax)");
}

void _start(void);

__attribute__((force_align_arg_pointer)) void _start(void) {
    for (volatile int round = 0; round < 2; round++) {
        use_units();
        saturate_ports();
        use_memory();
        use_branches();
    }
    REPEAT(1, "mov $60, %%eax; xor %%edi, %%edi; syscall");
}
