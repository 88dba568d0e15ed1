/* Runs code of its own making, which it lists in a perf map before, or with an argument after. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void write_map(const char *code, size_t size) {
    char path[64];
    snprintf(path, sizeof path, "/tmp/perf-%d.map", getpid());
    FILE *map = fopen(path, "w");
    if (!map) return;
    fprintf(map, "nonsense\n%p 40 old\n%lx %zx JS:*spin a.js:1:2\n", (void *)code,
            (unsigned long)code, size);
    fclose(map);
    puts(path);
}

int main(int argc, char **argv) {
    /* mov $100000, %ecx; 1: jmp 2f; nop; 2: dec %ecx; jnz 1b; ret */
    static const char loop[] = "\xb9\xa0\x86\x01\x00\xeb\x01\x90\xff\xc9\x75\xf9\xc3";
    char *code =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    (void)argv;
    if (code == MAP_FAILED) return 1;
    memcpy(code, loop, sizeof loop);
    if (argc == 1) write_map(code, sizeof loop);
    ((void (*)(void))code)();
    if (argc > 1) write_map(code, sizeof loop);
    return 0;
}
