/* Does one thing that the model leaves out, which its argument names, a known number of times. */
#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

enum { TIMES = 100000, HUGE_BYTES = 8 << 20 };

static int data[1024];
static atomic_int spins, is_done;

static void *poll_flag(void *unused) {
    spins = 1;
    while (!is_done) continue;
    return unused;
}

static void make_a_thread_spin(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, poll_flag, NULL);
    while (!spins) usleep(1000);
    usleep(20000);
    is_done = 1;
    pthread_join(thread, NULL);
}

static void do_once(int what, int *at) {
    if (what == 'p') __builtin_prefetch(at);
    if (what == 'n') _mm_stream_si32(at, 1);
    if (what == 'f') _mm_clflush(at);
    if (what == 'w') _mm_pause();
    if (what == 'k') getppid();
}

int main(int argc, char **argv) {
    int what = argc > 1 ? argv[1][0] : 0;
    if (what == 'h')
        madvise(mmap(NULL, HUGE_BYTES, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), HUGE_BYTES,
                MADV_HUGEPAGE);
    if (what == 's') make_a_thread_spin();
    if (what == 'c') {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        data[0] = (int)__rdtsc();
    }
    for (int i = 0; i < TIMES; i++) do_once(what, &data[i % 1024]);
    for (volatile int i = 0; i < 50 * TIMES; i++) continue;
    return 0;
}
