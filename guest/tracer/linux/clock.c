#include "linux/clock.h"

#include <string.h>
#include <sys/mman.h>

#include "linux/elf_image.h"
#include "linux/memory_calls.h"

extern const char vdso_image[], vdso_image_end[];
__asm__(".pushsection .rodata\nvdso_image: .incbin \"" VDSO_FILE
        "\"\nvdso_image_end:\n.popsection");

/* No file has this path, so reports show the code as [vdso]. */
static const char vdso_path[] = "/proc/vdso";

typedef int64_t vdso_function(uint64_t first, uint64_t second, uint64_t third);

static struct {
    uint64_t number;
    const char *name;
    vdso_function *host;
} functions[] = {{SYS_clock_gettime, "__vdso_clock_gettime", NULL},
                 {SYS_clock_getres, "__vdso_clock_getres", NULL},
                 {SYS_gettimeofday, "__vdso_gettimeofday", NULL},
                 {SYS_time, "__vdso_time", NULL},
                 {SYS_getcpu, "__vdso_getcpu", NULL}};

static uint64_t own_vdso;

/* A program can still find the kernel's in /proc/self/maps, and run it. */
static void adopt_host_vdso(uint64_t address) {
    static elf_image image;
    elf_adopt(address, &image);
    mappings_add((mapping){address, image.end, vdso_path, .protection = PROT_READ | PROT_EXEC});
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        functions[i].host = (vdso_function *)elf_symbol(&image, functions[i].name);
}

uint64_t clock_map_vdso(uint64_t host_vdso) {
    if (host_vdso) adopt_host_vdso(host_vdso);
    int64_t address =
        memory_map(0, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (call_failed(address)) return 0;
    own_vdso = address;
    memcpy((void *)own_vdso, vdso_image, (uintptr_t)vdso_image_end - (uintptr_t)vdso_image);
    KERNEL(mprotect, own_vdso, PAGE_BYTES, PROT_READ | PROT_EXEC);
    mappings_add(
        (mapping){own_vdso, own_vdso + PAGE_BYTES, vdso_path, .protection = PROT_READ | PROT_EXEC});
    return own_vdso;
}

bool clock_is_vdso(uint64_t address) {
    return address - own_vdso < PAGE_BYTES;
}

void clock_read(guest_registers *guest) {
    uint64_t *gprs = guest->gprs;
    const uint64_t arguments[CALL_ARGUMENTS] = {gprs[RDI], gprs[RSI]};
    size_t i = 0;
    while (i < COUNT_OF(functions) - 1 && functions[i].number != gprs[RAX]) i++;
    gprs[RAX] = functions[i].host ? functions[i].host(arguments[0], arguments[1], 0)
                                  : kernel_call(functions[i].number, arguments);
}
