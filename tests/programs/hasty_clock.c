/* A library to preload. Each reading of a clock is 5 seconds later than the one before. */
#include <stdatomic.h>
#include <time.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    static atomic_long readings;
    (void)clock;
    *now = (struct timespec){.tv_sec = 5 * ++readings};
    return 0;
}
