/* workers ROUNDS THREADS: in each round, that many threads are alive at once. */
#include <pthread.h>
#include <stdlib.h>

enum { MAX_THREADS = 1000 };

static pthread_barrier_t all_started;

static void *work(void *unused) {
    pthread_barrier_wait(&all_started);
    return unused;
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    long rounds = strtol(argv[1], NULL, 10), count = strtol(argv[2], NULL, 10);
    pthread_t threads[MAX_THREADS];
    pthread_barrier_init(&all_started, NULL, count);
    while (rounds--) {
        for (long i = 0; i < count; i++)
            if (pthread_create(&threads[i], NULL, work, NULL) != 0) return 1;
        for (long i = 0; i < count; i++) pthread_join(threads[i], NULL);
    }
    return 0;
}
