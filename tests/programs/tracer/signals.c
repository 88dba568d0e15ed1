/* Prints what it can tell of how signals reach it. Nothing that it prints depends on addresses. */
#define _GNU_SOURCE 1
#include <errno.h>
#include <fenv.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

enum { PAGE = 4096, CARRY = 1, TICKS = 20 };

typedef void handler(int number, siginfo_t *info, void *context);

static sigjmp_buf escape;
static char *page;
static volatile sig_atomic_t ticks;

static void handle(int number, handler *function, int flags) {
    sigaction(number, &(struct sigaction){.sa_sigaction = function, .sa_flags = SA_SIGINFO | flags},
              NULL);
}

static greg_t *registers_of(void *context) {
    return ((ucontext_t *)context)->uc_mcontext.gregs;
}

static void tick_every(long microseconds) {
    setitimer(ITIMER_REAL, &(struct itimerval){{0, microseconds}, {0, microseconds}}, NULL);
}

extern const char faulting_store[], illegal[], after_breakpoint[], division[];

static void open_page(int number, siginfo_t *info, void *context) {
    const greg_t *registers = registers_of(context);
    printf("signal %d, code %d, offset %ld, at the store %d, write %d\n", number, info->si_code,
           (long)((char *)info->si_addr - page), registers[REG_RIP] == (greg_t)faulting_store,
           (int)(registers[REG_ERR] >> 1 & 1));
    printf("rax %lld, rcx %lld, r11 %lld, carry %d\n", registers[REG_RAX], registers[REG_RCX],
           registers[REG_R11], (int)(registers[REG_EFL] & CARRY));
    mprotect(page, PAGE, PROT_READ | PROT_WRITE);
}

static void a_fault_has_the_registers_and_can_be_retried(void) {
    page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    handle(SIGSEGV, open_page, 0);
    __asm__ volatile("mov $1, %%eax; mov $2, %%ecx; mov $3, %%r11d; stc\n"
                     "faulting_store: adcq $40, 24(%0)"
                     :
                     : "r"(page)
                     : "rax", "rcx", "r11", "memory");
    printf("stored %d\n", page[24]);
}

static void step_over(int number, siginfo_t *info, void *context) {
    greg_t *registers = registers_of(context);
    const char *expected = number == SIGILL   ? illegal
                           : number == SIGFPE ? division
                                              : after_breakpoint;
    printf("signal %d, code %d, in place %d, address %d\n", number, info->si_code,
           registers[REG_RIP] == (greg_t)expected, info->si_addr == expected);
    if (number != SIGTRAP) registers[REG_RIP] += 2;
    registers[REG_RBX] += number;
}

static void a_handler_can_change_the_context(void) {
    handle(SIGILL, step_over, 0);
    handle(SIGFPE, step_over, 0);
    handle(SIGTRAP, step_over, 0);
    long sum = 0;
    __asm__ volatile("illegal: ud2; int3; after_breakpoint: xor %%ecx, %%ecx; division: div %%ecx"
                     : "+b"(sum)
                     :
                     : "rax", "rcx", "rdx", "memory");
    printf("sum %ld\n", sum);
}

static void jump_out(int number, siginfo_t *info, void *context) {
    stack_t stack;
    sigaltstack(NULL, &stack);
    printf("signal %d, code %d, on the other stack %d, a jump to no code %d\n", number,
           info->si_code, stack.ss_flags == SS_ONSTACK,
           registers_of(context)[REG_RIP] == (greg_t)info->si_addr);
    siglongjmp(escape, 1);
}

static void a_full_stack_and_a_wild_jump_are_caught_on_another_stack(void) {
    static char other[1 << 16];
    sigaltstack(&(stack_t){.ss_sp = other, .ss_size = sizeof other}, NULL);
    handle(SIGSEGV, jump_out, SA_ONSTACK);
    if (!sigsetjmp(escape, 1)) __asm__ volatile("1: sub $4000, %rsp; call 1b");
    if (!sigsetjmp(escape, 1)) __asm__ volatile("call *%0" : : "r"(page) : "memory");
    if (!sigsetjmp(escape, 1)) __asm__ volatile("jmp *%0" : : "r"(16L) : "memory");
}

static void scribble(int number, siginfo_t *info, void *context) {
    (void)number, (void)info, (void)context;
    __asm__ volatile("pxor %%xmm5, %%xmm5; clc" : : : "xmm5");
    fesetround(FE_UPWARD);
    ticks++;
}

/* The loop makes no call, and keeps a value in the carry, a vector register and the red zone. */
static void a_timer_interrupts_a_loop_and_changes_nothing(void) {
    handle(SIGALRM, scribble, 0);
    tick_every(500);
    long in_vector, in_red_zone;
    char carry;
    __asm__ volatile("sub $256, %%rsp; movq $77, -120(%%rsp); movq -120(%%rsp), %%xmm5; stc\n"
                     "1: mov %3, %%ecx; jmp 3f\n"
                     "3: lea %c4(%%rcx), %%ecx; bswap %%ecx; movzbl %%cl, %%ecx; jrcxz 4f; jc 1b\n"
                     "4: setc %2; movq %%xmm5, %0; mov -120(%%rsp), %1; add $256, %%rsp"
                     : "=&r"(in_vector), "=&r"(in_red_zone), "=&q"(carry)
                     : "m"(ticks), "i"(-TICKS)
                     : "rcx", "xmm5", "memory");
    printf("vector %ld, red zone %ld, carry %d, rounding kept %d\n", in_vector, in_red_zone, carry,
           fegetround() == FE_TONEAREST);
    tick_every(0);
}

static int pipe_ends[2];

static void write_on_third_tick(int number, siginfo_t *info, void *context) {
    (void)number, (void)info, (void)context;
    if (++ticks == 3 && write(pipe_ends[1], "x", 1) != 1) _exit(1);
}

static void a_call_is_restarted_only_if_asked(void) {
    char byte;
    if (pipe(pipe_ends) != 0) _exit(1);
    ticks = 4;
    handle(SIGALRM, write_on_third_tick, 0);
    tick_every(2000);
    printf("interrupted %d\n", read(pipe_ends[0], &byte, 1) < 0 && errno == EINTR);
    handle(SIGALRM, write_on_third_tick, SA_RESTART);
    ticks = 0;
    printf("restarted %zd\n", read(pipe_ends[0], &byte, 1));
    tick_every(0);
}

static void show_mask(int number, siginfo_t *info, void *context) {
    sigset_t now;
    sigprocmask(SIG_BLOCK, NULL, &now);
    printf("signal %d with %d, blocked now %d, before %d\n", number - SIGRTMIN,
           info->si_value.sival_int, sigismember(&now, number),
           sigismember(&((ucontext_t *)context)->uc_sigmask, number));
}

static void queued_signals_come_in_order_with_their_masks(void) {
    sigset_t all, none;
    sigfillset(&all);
    handle(SIGRTMIN, show_mask, 0);
    handle(SIGRTMIN + 1, show_mask, SA_NODEFER | SA_RESETHAND);
    sigprocmask(SIG_BLOCK, &all, &none);
    for (int i = 0; i < 4; i++)
        sigqueue(getpid(), SIGRTMIN + (i == 2), (union sigval){.sival_int = i});
    sigsuspend(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    struct sigaction after;
    sigaction(SIGRTMIN + 1, NULL, &after);
    printf("reset %d\n", after.sa_handler == SIG_DFL);
}

int main(void) {
    a_fault_has_the_registers_and_can_be_retried();
    a_handler_can_change_the_context();
    a_full_stack_and_a_wild_jump_are_caught_on_another_stack();
    a_timer_interrupts_a_loop_and_changes_nothing();
    a_call_is_restarted_only_if_asked();
    queued_signals_come_in_order_with_their_masks();
    return 0;
}
