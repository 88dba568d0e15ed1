/* Counts SIGINT and SIGTERM from the first until 0.6 seconds after it, and prints the count. With
 * an argument, it first leaves its process group. */
#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv) {
    (void)argv;
    sigset_t counted;
    sigemptyset(&counted);
    sigaddset(&counted, SIGINT);
    sigaddset(&counted, SIGTERM);
    sigprocmask(SIG_BLOCK, &counted, NULL);
    if (argc > 1) setpgid(0, 0);
    puts("ready");
    fflush(stdout);
    int count = 0;
    for (struct timespec limit = {30, 0}; sigtimedwait(&counted, NULL, &limit) > 0; count++)
        limit = (struct timespec){0, 600000000};
    printf("%d\n", count);
    return 0;
}
