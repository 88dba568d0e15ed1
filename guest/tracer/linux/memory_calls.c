#include "linux/memory_calls.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/shm.h>

#include "linux/thread.h"

enum { HUGE_PAGE_BYTES = 2 << 20, ACCESS_BITS = PROT_READ | PROT_WRITE | PROT_EXEC };

#define HUGE_MAPPING_BYTES (64UL << 30)
#define LOW_MAPPINGS_TOP (2UL << 30) /* for MAP_32BIT */

static uint64_t heap_start, heap_end;

/* Comes before the kernel changes the range, so that no thread runs its old code afterwards. */
static void forget_code(uint64_t start, uint64_t size) {
    uint64_t end = page_up(start + size);
    if (start < TRACER_TOP && end > TRACER_BASE && mappings_find(TRACER_BASE))
        process_cannot_follow("a change to the tracer's own memory", start);
    for (const mapping *next = mappings_next(start); next && next->start < end;
         next = mappings_next(next->end))
        if (next->protection & PROT_EXEC)
            threads_invalidate(max_u64(start, next->start), min_u64(end, next->end));
}

static bool is_free(uint64_t start, uint64_t size) {
    const mapping *next = mappings_next(start);
    return !next || next->start >= start + size;
}

/* As Linux does, it aligns what could be made of huge pages. */
static uint64_t choose_address(uint64_t size, uint64_t flags) {
    uint64_t top = flags & MAP_32BIT            ? LOW_MAPPINGS_TOP
                   : size >= HUGE_MAPPING_BYTES ? HUGE_MAPPINGS_TOP
                                                : MAPPINGS_TOP;
    return mappings_find_room(top, size, size % HUGE_PAGE_BYTES ? PAGE_BYTES : HUGE_PAGE_BYTES);
}

/* The tracer has to read the code that it translates. */
static uint64_t readable(uint64_t protection) {
    return protection & PROT_EXEC ? protection | PROT_READ : protection;
}

int64_t memory_map(uint64_t address, uint64_t size, unsigned protection, uint64_t flags, int file,
                   uint64_t offset) {
    protection = readable(protection);
    int64_t result = -ENOMEM;
    if (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) {
        if (!(flags & MAP_FIXED_NOREPLACE)) forget_code(address, size);
    } else if (!address || !is_free(page_down(address), size)) {
        uint64_t chosen = choose_address(page_up(size), flags);
        if (chosen) result = KERNEL(mmap, chosen, size, protection, flags, file, offset);
        address = 0; /* some files, such as an io_uring, refuse to be told where to go */
    }
    if (call_failed(result)) result = KERNEL(mmap, address, size, protection, flags, file, offset);
    if (call_failed(result)) return result;
    bool is_file_of_code = (protection & PROT_EXEC) && !(flags & MAP_ANONYMOUS);
    mappings_add((mapping){result, result + page_up(size),
                           is_file_of_code ? mappings_path_of(file) : NULL, offset,
                           protection & ACCESS_BITS, flags & MAP_SHARED});
    return result;
}

static int64_t unmap(uint64_t address, uint64_t size) {
    forget_code(address, size);
    int64_t result = KERNEL(munmap, address, size);
    if (result == 0) mappings_remove(address, address + page_up(size));
    return result;
}

static int64_t protect(uint64_t number, const uint64_t *arguments) {
    uint64_t start = arguments[0], end = start + page_up(arguments[1]), protection = arguments[2];
    forget_code(start, arguments[1]);
    int64_t result =
        kernel_call(number, (uint64_t[CALL_ARGUMENTS]){start, arguments[1], readable(protection),
                                                       arguments[3]});
    const mapping *first = mappings_find(start);
    if (first && (protection & PROT_GROWSDOWN)) start = first->start;
    if (result == 0) mappings_protect(start, end, readable(protection) & ACCESS_BITS);
    return result;
}

static int64_t remap(uint64_t address, uint64_t old_size, uint64_t size, uint64_t flags,
                     uint64_t target) {
    forget_code(address, old_size);
    if (flags & MREMAP_FIXED) forget_code(target, size);
    int64_t result = -ENOMEM;
    if (flags == MREMAP_MAYMOVE) {
        result = KERNEL(mremap, address, old_size, size, 0);
        target = result == -ENOMEM ? choose_address(page_up(size), 0) : 0;
        if (target) flags |= MREMAP_FIXED;
    }
    if (result == -ENOMEM) result = KERNEL(mremap, address, old_size, size, flags, target);
    const mapping *old = mappings_find(address);
    if (call_failed(result) || !old) return result;
    mapping moved = *old;
    moved.file_offset += address - moved.start;
    moved.start = result;
    moved.end = result + page_up(size);
    if (!(flags & MREMAP_DONTUNMAP)) mappings_remove(address, address + page_up(old_size));
    mappings_add(moved);
    return result;
}

void memory_start_heap(uint64_t address) {
    heap_start = heap_end = address;
}

/* The kernel's own break lies after the tracer, at a random place. */
static int64_t move_break(uint64_t end) {
    uint64_t mapped = page_up(heap_end), wanted = page_up(end);
    if (end < heap_start || wanted < end) return (int64_t)heap_end;
    int64_t result = 0;
    if (wanted < mapped) result = unmap(wanted, mapped - wanted);
    if (wanted > mapped)
        result = memory_map(mapped, wanted - mapped, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
    if (!call_failed(result)) heap_end = end;
    return (int64_t)heap_end;
}

static int64_t attach_segment(uint64_t id, uint64_t address, uint64_t flags) {
    struct shmid_ds attached = {0};
    KERNEL(shmctl, id, IPC_STAT, &attached);
    uint64_t size = page_up(attached.shm_segsz);
    if (flags & SHM_REMAP) forget_code(address, size);
    int64_t result = KERNEL(shmat, id, address ? address : choose_address(size, 0), flags);
    if (call_failed(result)) return result;
    unsigned protection =
        PROT_READ | (flags & SHM_RDONLY ? 0 : PROT_WRITE) | (flags & SHM_EXEC ? PROT_EXEC : 0);
    mappings_add((mapping){result, result + size, .protection = protection, .is_shared = true});
    return result;
}

static int64_t detach_segment(uint64_t address) {
    const mapping *attached = mappings_find(address);
    uint64_t size = attached ? attached->end - address : 0;
    forget_code(address, size);
    int64_t result = KERNEL(shmdt, address);
    if (result == 0) mappings_remove(address, address + size);
    return result;
}

static int64_t make_call(uint64_t number, const uint64_t *arguments) {
    const uint64_t *a = arguments;
    switch (number) {
    case SYS_mmap: return memory_map(a[0], a[1], a[2], a[3], (int)a[4], a[5]);
    case SYS_munmap: return unmap(a[0], a[1]);
    case SYS_mremap: return remap(a[0], a[1], a[2], a[3], a[4]);
    case SYS_brk: return move_break(a[0]);
    case SYS_shmat: return attach_segment(a[0], a[1], a[2]);
    case SYS_shmdt: return detach_segment(a[0]);
    case SYS_madvise: forget_code(a[0], a[1]); return kernel_call(number, arguments);
    default: return protect(number, arguments);
    }
}

bool memory_call(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS], int64_t *result) {
    bool discards = number == SYS_madvise && arguments[2] == MADV_DONTNEED;
    if (number != SYS_mmap && number != SYS_munmap && number != SYS_mremap && number != SYS_brk &&
        number != SYS_mprotect && number != SYS_pkey_mprotect && number != SYS_shmat &&
        number != SYS_shmdt && !discards)
        return false;
    process_lock();
    *result = make_call(number, arguments);
    process_unlock();
    return true;
}
