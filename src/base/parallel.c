#include "base/parallel.h"

#include <sched.h>
#include <signal.h>
#include <time.h>

enum { WATCH_NANOSECONDS = 50 * 1000 * 1000, NANOSECONDS = 1000 * 1000 * 1000 };

typedef struct {
    const parallel_loop *loop;
    atomic_bool *stop;
    atomic_size_t next, done;
    atomic_bool has_failed;
} shared_loop;

unsigned processor_count(void) {
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
}

static bool do_next(shared_loop *shared) {
    if (*shared->stop || shared->has_failed) return false;
    size_t index = atomic_fetch_add(&shared->next, 1);
    if (index >= shared->loop->count) return false;
    if (shared->loop->work(shared->loop->context, index))
        shared->done++;
    else
        shared->has_failed = true;
    return true;
}

static void *do_all(void *shared) {
    while (do_next(shared)) continue;
    return NULL;
}

static void watch(shared_loop *shared) {
    const parallel_loop *loop = shared->loop;
    if (loop->watch && !loop->watch(loop->context, shared->done)) *shared->stop = true;
}

static bool ends_soon(pthread_t thread) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += WATCH_NANOSECONDS;
    until.tv_sec += until.tv_nsec / NANOSECONDS;
    until.tv_nsec %= NANOSECONDS;
    return pthread_timedjoin_np(thread, NULL, &until) == 0;
}

bool parallel_for(const parallel_loop *loop) {
    atomic_bool own_stop = false;
    shared_loop shared = {.loop = loop, .stop = loop->stop ? loop->stop : &own_stop};
    size_t wanted =
        min_u64(min_u64(loop->jobs ? loop->jobs : processor_count(), MAX_JOBS), loop->count);
    /* If there is no `watch` function, the caller's thread is one of the workers. */
    size_t own_share = !loop->watch, started = 0;
    pthread_t threads[MAX_JOBS];
    watch(&shared);
    while (started + own_share < wanted &&
           pthread_create(&threads[started], NULL, do_all, &shared) == 0)
        started++;
    if (own_share || started == 0)
        while (do_next(&shared)) watch(&shared);
    for (size_t i = 0; i < started; i++)
        while (!ends_soon(threads[i])) watch(&shared);
    return shared.done == loop->count;
}

bool start_worker_thread(pthread_t *thread, void *(*run)(void *), void *argument) {
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < COUNT_OF(faults); i++) sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    bool started = pthread_create(thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}
