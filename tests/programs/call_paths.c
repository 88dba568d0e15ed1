/* Calls whose costs are known. A round of `work` is a chain of 100 multiplications, which take
 * three cycles each; so its 1,000 rounds in a unit take 300,000 cycles. */
#include <setjmp.h>
#include <signal.h>
#include <ucontext.h>

#define KEPT __attribute__((noinline))
#define NO_TAIL_CALL() __asm__ volatile("")

enum { ROUNDS_IN_A_UNIT = 1000 };

static jmp_buf landing;
static ucontext_t outside, inside;

KEPT static void work(long rounds) {
    long product = 3;
    for (long i = 0; i < rounds; i++)
        __asm__ volatile(".rept 100\n imul %0, %0\n .endr" : "+r"(product));
}

#define WORK(units) (work((long)(units) * ROUNDS_IN_A_UNIT), ({ NO_TAIL_CALL(); }))

KEPT static void bench_plain(void) {
    WORK(1);
}

KEPT static void tail_callee(void) {
    WORK(2);
}

KEPT static void bench_tail(void) {
    tail_callee();
}

KEPT static void pong(int depth);

KEPT static void ping(int depth) { /* NOLINT(misc-no-recursion) */
    WORK(1);
    if (depth > 0) pong(depth - 1);
    NO_TAIL_CALL();
}

KEPT static void pong(int depth) { /* NOLINT(misc-no-recursion) */
    ping(depth);
    NO_TAIL_CALL();
}

KEPT static void bench_recursion(int pings) {
    ping(pings - 1);
    NO_TAIL_CALL();
}

KEPT static void thrower(void) {
    WORK(1);
    longjmp(landing, 1);
}

KEPT static void bench_longjmp(void) {
    if (!setjmp(landing)) thrower();
    WORK(4);
}

KEPT static void handler(int number) {
    (void)number;
    WORK(1); /* NOLINT(bugprone-signal-handler): it only multiplies */
}

KEPT static void bench_signal(void) {
    signal(SIGUSR1, handler);
    raise(SIGUSR1);
    WORK(5);
}

KEPT static void yielder(void) {
    swapcontext(&inside, &outside);
    WORK(2);
}

KEPT static void coroutine(void) {
    WORK(1);
    yielder();
    NO_TAIL_CALL();
}

KEPT static void resumer(void) {
    static char stack[1 << 16];
    getcontext(&inside);
    inside.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    inside.uc_link = &outside;
    makecontext(&inside, coroutine, 0);
    swapcontext(&outside, &inside);
    WORK(4);
    swapcontext(&outside, &inside);
    NO_TAIL_CALL();
}

int main(void) {
    volatile int depth = 3;
    for (int i = 0; i < depth; i++) bench_plain();
    bench_tail();
    bench_recursion(depth + 1);
    bench_longjmp();
    bench_signal();
    resumer();
    return 0;
}
