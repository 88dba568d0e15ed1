/* together KIND THREADS ROUNDS: threads that meet in the ways that programs do.
 * Their work is chains of multiplications, so its time can be worked out by hand. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MOST_THREADS = 256, UNIT = 10000 /* multiplications */ };

static long threads, rounds;
static pthread_mutex_t mutexes[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static pthread_barrier_t barrier;
static _Alignas(64) atomic_long arrivals;
static _Alignas(64) atomic_long generation;
static _Alignas(64) atomic_int is_locked;
static _Alignas(64) atomic_long counters[MOST_THREADS];
static _Alignas(64) long total;
static int pipes[2];

static __attribute__((noinline)) void work(long units) {
    long value = 3;
    for (long i = 0; i < units * UNIT; i++) __asm__ volatile("imul %0, %0" : "+r"(value));
}

static void share(long self) {
    work((self + 1) * rounds / threads - self * rounds / threads);
}

static void take_mutex(long self) {
    for (long i = self; i < rounds; i += threads) {
        work(8);
        pthread_mutex_lock(mutexes);
        work(2);
        total++;
        pthread_mutex_unlock(mutexes);
    }
}

static void take_spin_lock(long self) {
    for (long i = self; i < rounds; i += threads) {
        work(8);
        while (atomic_exchange(&is_locked, 1))
            while (is_locked) __builtin_ia32_pause();
        work(2);
        total++;
        atomic_store_explicit(&is_locked, 0, memory_order_release);
    }
}

/* Unlike the last, this lock is fair. */
static void take_ticket(long self) {
    for (long i = self; i < rounds; i += threads) {
        work(8);
        for (long ticket = arrivals++; generation != ticket;) __builtin_ia32_pause();
        work(2);
        atomic_store_explicit(&generation, generation + 1, memory_order_release);
    }
}

/* In each round, another thread has three times the work of the rest. */
static void meet_asleep(long self) {
    for (long i = 0; i < rounds; i++) {
        work(i % threads == self ? 15 : 5);
        pthread_barrier_wait(&barrier);
    }
}

static void meet_spinning(long self) {
    for (long i = 0; i < rounds; i++) {
        work(i % threads == self ? 15 : 5);
        if (++arrivals == (i + 1) * threads) generation = i + 1;
        while (generation <= i) continue;
    }
}

static void steal(long self) {
    (void)self;
    while (arrivals++ < rounds) work(1);
}

static void count_apart(long self) {
    for (long i = 0; i < rounds; i++) counters[self * 8 % MOST_THREADS]++;
}

static void count_in_one_line(long self) {
    for (long i = 0; i < rounds; i++) counters[self]++;
}

static void count_together(long self) {
    (void)self;
    for (long i = 0; i < rounds; i++) counters[0]++;
}

static void share_one_core(long self) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(1, &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0 || sched_getcpu() != 1) abort();
    share(self);
}

/* A millisecond each in a sleep, a timed wait and a poll. */
static void nap(long self) {
    (void)self;
    usleep(1000);
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + 1000000) / 1000000000;
    until.tv_nsec = (until.tv_nsec + 1000000) % 1000000000;
    pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    pthread_mutex_lock(mutexes);
    if (pthread_cond_timedwait(&never, mutexes, &until) != ETIMEDOUT) abort();
    pthread_mutex_unlock(mutexes);
    if (poll(&(struct pollfd){pipes[0], POLLIN, 0}, 1, 1) != 0) abort();
}

static void relay(long self) {
    char byte = 0;
    if (self > 0 && (poll(&(struct pollfd){pipes[0], POLLIN, 0}, 1, 1000) != 1 ||
                     read(pipes[0], &byte, 1) != 1))
        abort();
    work(rounds);
    if (write(pipes[1], &byte, 1) != 1) abort();
}

static void await_input(long self) {
    char byte;
    if (self == 0) {
        work(rounds);
        exit(0);
    }
    total = read(STDIN_FILENO, &byte, 1);
}

static void lock_both(long self) {
    pthread_mutex_lock(&mutexes[self % 2]);
    pthread_barrier_wait(&barrier);
    pthread_mutex_lock(&mutexes[1 - self % 2]);
}

static const struct {
    const char *name;
    void (*run)(long self);
} kinds[] = {{"serial", share},        {"mutex", take_mutex},      {"spinlock", take_spin_lock},
             {"ticket", take_ticket},  {"barrier", meet_asleep},   {"spin", meet_spinning},
             {"steal", steal},         {"apart", count_apart},     {"false", count_in_one_line},
             {"true", count_together}, {"pinned", share_one_core}, {"nap", nap},
             {"relay", relay},         {"input", await_input},     {"deadlock", lock_both}};

static size_t kind;

static void *start(void *self) {
    kinds[kind].run((long)self);
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 4 || pipe(pipes) != 0) return 2;
    while (strcmp(kinds[kind].name, argv[1]) != 0)
        if (++kind == sizeof kinds / sizeof *kinds) return 2;
    threads = strtol(argv[2], NULL, 10);
    if (threads == 0) threads = sysconf(_SC_NPROCESSORS_ONLN);
    rounds = strtol(argv[3], NULL, 10);
    pthread_barrier_init(&barrier, NULL, threads);
    pthread_t others[MOST_THREADS] = {0};
    for (long i = 1; i < threads; i++) pthread_create(&others[i], NULL, start, (void *)i);
    start(0);
    for (long i = 1; i < threads; i++) pthread_join(others[i], NULL);
    if (kind == 0) work(rounds / 4);
    printf("%ld\n", total + counters[0]);
}
