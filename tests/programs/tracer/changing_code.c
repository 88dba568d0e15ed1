/* Changes code that has already run, in each way that a JIT compiler does, and runs it again. */
#define _GNU_SOURCE 1
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096, ANYTHING = PROT_READ | PROT_WRITE | PROT_EXEC, ROUNDS = 50 };

static unsigned char *map(void *address, int protection) {
    return mmap(address, 2UL * PAGE, protection,
                MAP_PRIVATE | MAP_ANONYMOUS | (address ? MAP_FIXED : 0), -1, 0);
}

static int call(const void *code) {
    int (*function)(void);
    memcpy(&function, &code, sizeof function);
    return function();
}

/* mov $value, %eax; ret */
static void write_function(unsigned char *code, int value) {
    code[0] = 0xb8;
    memcpy(code + 1, &value, sizeof value);
    code[5] = 0xc3;
}

static int in_writable_memory(int value) {
    static unsigned char *code;
    if (!code) code = map(NULL, ANYTHING) + PAGE - 3; /* across two pages */
    write_function(code, value);
    return call(code);
}

static int behind_mprotect(int value) {
    static unsigned char *code;
    if (!code) code = map(NULL, PROT_NONE);
    mprotect(code, PAGE, PROT_READ | PROT_WRITE);
    write_function(code, value);
    mprotect(code, PAGE, PROT_READ | PROT_EXEC);
    return call(code);
}

static int in_a_new_mapping(int value) {
    static unsigned char *code;
    code = map(code, PROT_READ | PROT_WRITE);
    write_function(code, value);
    mprotect(code, PAGE, PROT_READ | PROT_EXEC);
    return call(code);
}

static int through_a_second_view(int value) {
    static unsigned char *to_write, *to_run;
    if (!to_write) {
        int file = memfd_create("code", 0);
        if (ftruncate(file, PAGE) != 0) _exit(1);
        to_write = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        to_run = mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_SHARED, file, 0);
    }
    write_function(to_write, value);
    return call(to_run);
}

/* incl 1(%rip), which is the constant of the next instruction */
static int by_the_instruction_before(int value) {
    static unsigned char *code;
    if (!code) {
        code = memcpy(map(NULL, ANYTHING), (unsigned char[]){0xff, 0x05, 1, 0, 0, 0}, 6);
        write_function(code + 6, value - 1);
    }
    return call(code);
}

static void *run_until_changed(void *code) {
    while (call(code) == 0) {
    }
    return NULL;
}

static int by_another_thread(int value) {
    unsigned char *code = map(NULL, ANYTHING);
    write_function(code, 0);
    pthread_t runner;
    pthread_create(&runner, NULL, run_until_changed, code);
    usleep(200);
    *(volatile unsigned char *)(code + 1) = (unsigned char)value;
    pthread_join(runner, NULL);
    return call(code);
}

int main(void) {
    int (*const ways[])(int) = {in_writable_memory,        behind_mprotect,
                                in_a_new_mapping,          through_a_second_view,
                                by_the_instruction_before, by_another_thread};
    for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
        int sum = 0;
        for (int value = 1; value <= ROUNDS; value++) sum += ways[i](value);
        printf("%d\n", sum);
    }
    return 0;
}
