#include "linux/fixed_maps.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "linux/mappings.h"

static void write_mapping(int64_t file, const mapping *each) {
    const char *name = each->end == STACK_TOP ? "[stack]" : each->path ? each->path : "";
    if (strcmp(name, process.program) == 0) name = "/proc/self/exe";
    char line[PATH_MAX + 128];
    snprintf(line, sizeof line, "%lx-%lx %s%s%s%s %lx 00:00 0 %s\n", each->start, each->end,
             each->protection & PROT_READ ? "r" : "-", each->protection & PROT_WRITE ? "w" : "-",
             each->protection & PROT_EXEC ? "x" : "-", each->is_shared ? "s" : "p",
             each->file_offset, name);
    KERNEL(write, file, line, strlen(line));
}

bool fixed_maps_open(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS], int64_t *result) {
    if (!process.shared->tracer.is_fixed || (number != SYS_open && number != SYS_openat))
        return false;
    arguments += number == SYS_openat;
    const char *path = guest_string(arguments[0]);
    if (!path || strcmp(path, "/proc/self/maps") != 0) return false;
    *result = KERNEL(memfd_create, "maps", arguments[1] & O_CLOEXEC ? MFD_CLOEXEC : 0);
    if (call_failed(*result)) return false;
    process_lock();
    for (const mapping *each = mappings_next(0); each; each = mappings_next(each->end))
        if (each->start != TRACER_BASE) write_mapping(*result, each);
    process_unlock();
    KERNEL(lseek, *result, 0, SEEK_SET);
    return true;
}
