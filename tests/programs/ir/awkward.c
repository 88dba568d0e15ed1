/* Functions that cannot be traced as they stand; main calls the one that its argument names. */
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096 };

static volatile int sink;

/* The second store changes the first one's byte, under another address. */
static void aliased(volatile char *one, volatile char *other) {
    *one = 1;
    *other = 2;
}

static int tiny(int value) {
    return value * sink + 1;
}

static int unused(int value) {
    return value * value;
}

static void assembly(void) {
    __asm__ volatile("pause");
    puts("outside");
}

static void ends(int how) {
    sink = how;
    if (how == 'x') exit(3);
    if (how == 'u') _exit(0);
    if (how == 'a') abort();
    if (how == 'l')
        for (;;) sink++;
}

static void *shared(void *ignored) {
    sink = 1;
    return ignored;
}

static jmp_buf escape;

static void escapes(void) {
    sink++;
    longjmp(escape, 1);
}

__attribute__((noinline)) static void pong(int left);

__attribute__((noinline)) static void ping(int left) {
    if (++sink, left) pong(left - 1);
}

static void pong(int left) {
    if (--sink, left) ping(left - 1);
}

static void slide(int size) {
    static char bytes[1 << 14];
    for (int i = 0; i < 20; i++) memmove(bytes + 4, bytes, size), sink = (unsigned char)++bytes[i];
}

static void call_escapes(void) {
    setjmp(escape);
    if (sink < 3) escapes();
}

static void call_aliased(void) {
    int file = memfd_create("page", 0);
    if (ftruncate(file, PAGE) != 0) exit(1);
    aliased(mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, file, 0),
            mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, file, 0));
}

static void call_shared(void) {
    pthread_t thread;
    shared(NULL);
    pthread_create(&thread, NULL, shared, NULL);
    pthread_join(thread, NULL);
    if (fork() == 0) exit(shared(NULL) != NULL);
    wait(NULL);
}

int main(int argc, char **argv) {
    const char *name = argc > 1 ? argv[1] : "";
    unused(argc);
    if (strcmp(name, "aliased") == 0) call_aliased();
    if (strcmp(name, "escapes") == 0) call_escapes();
    if (strcmp(name, "ping") == 0) ping(argc * 250000);
    if (strcmp(name, "slide") == 0) slide(argc * 4096);
    if (strcmp(name, "tiny") == 0) sink = tiny(argc) + tiny(sink);
    if (strcmp(name, "assembly") == 0) assembly();
    if (strcmp(name, "ends") == 0) ends(argv[2][0]);
    if (strcmp(name, "shared") == 0) call_shared();
    return 0;
}
