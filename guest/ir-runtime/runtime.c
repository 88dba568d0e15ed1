/* Linked into a traced program, where it writes the events of events.h. Its hooks call no library:
 * in a whole program's trace, only functions whose names start with takt_ir_ are left out. */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "events.h"
#include "hooks.h"

#define INLINE static inline __attribute__((always_inline))

enum {
    BUFFER_SIZE = 1 << 16,
    LONGEST_NUMBER = 10,
    DIRTY_SLOTS = 4 * IR_DIRTY_LINES,
    WARM_LINES = 1 << 20, /* the latest touches that are kept: more than any cache holds */
    RECENT_LINES = 64,
    HIGH_DESCRIPTOR = 200, /* out of the way of a program that counts on low ones */
    INTERRUPTED = -4
};

_Static_assert(IR_DIRTY_LINES + IR_BLOCK_DIRTY_LINES < DIRTY_SLOTS, "the table could fill");

extern const char __executable_start[];

static struct {
    int descriptor;
    size_t used;
    uint8_t bytes[BUFFER_SIZE + LONGEST_NUMBER];
} out;

static struct {
    struct {
        uint64_t line, stored;
    } slots[DIRTY_SLOTS];
    uint32_t taken[DIRTY_SLOTS], count;
} dirty;

static struct {
    uint64_t *touches, count;
    uint64_t recent[RECENT_LINES];
} warm;

static uint64_t *last_addresses; /* by site */
static ir_anchors anchors;
static uint64_t calls, entry_frame;
static _Atomic uint64_t other_threads_calls;
static atomic_bool has_owner; /* the first thread to call the function is the one traced */
static _Thread_local bool is_owner, is_inside, warms;

/* ---- Writing ---- */

__attribute__((noinline)) static void takt_ir_flush(void) {
    for (size_t done = 0; done < out.used;) {
        long written;
        __asm__ volatile("syscall"
                         : "=a"(written)
                         : "a"((long)SYS_write), "D"((long)out.descriptor), "S"(out.bytes + done),
                           "d"(out.used - done)
                         : "rcx", "r11", "memory");
        if (written < 0 && written != INTERRUPTED) out.descriptor = -1; /* so no ending follows */
        if (out.descriptor < 0) break;
        if (written > 0) done += written;
    }
    out.used = 0;
}

INLINE void put_number(uint64_t number) {
    uint8_t *at = out.bytes + out.used;
    for (; number >= 0x80; number >>= 7) *at++ = number | 0x80;
    *at++ = number;
    out.used = at - out.bytes;
    if (out.used >= BUFFER_SIZE) takt_ir_flush();
}

INLINE void put_bytes(const void *from, size_t size) {
    for (const uint8_t *bytes = from; size > 0;) {
        size_t room = BUFFER_SIZE - out.used, part = size < room ? size : room;
        uint8_t *to = out.bytes + out.used;
        /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): a false finding */
        for (size_t i = 0; i < part; i++) to[i] = bytes[i];
        bytes += part;
        size -= part;
        if ((out.used += part) >= BUFFER_SIZE) takt_ir_flush();
    }
}

INLINE void put_difference(uint64_t *last, uint64_t value) {
    uint64_t difference = value - *last;
    *last = value;
    put_number(difference << 1 ^ -(difference >> 63));
}

/* ---- Memory as it really is ---- */

INLINE void mark_dirty(uint64_t address, uint64_t size) {
    for (unsigned part; size > 0; address += part, size -= part) {
        uint64_t line = address / IR_LINE;
        uint32_t slot = (line * 0x9e3779b97f4a7c15u >> 32) % DIRTY_SLOTS;
        while (dirty.slots[slot].stored && dirty.slots[slot].line != line)
            slot = (slot + 1) % DIRTY_SLOTS;
        if (!dirty.slots[slot].stored) dirty.taken[dirty.count++] = slot;
        part = ir_bytes_in_line(address, size);
        dirty.slots[slot].line = line;
        dirty.slots[slot].stored |= ir_byte_mask(address, part);
    }
}

__attribute__((flatten, noinline)) void takt_ir_check(void) {
    if (!is_inside) return;
    uint64_t digest = 0;
    while (dirty.count > 0) {
        uint32_t slot = dirty.taken[--dirty.count];
        uint64_t line = dirty.slots[slot].line;
        digest += ir_line_digest(line, dirty.slots[slot].stored, (const void *)(line * IR_LINE));
        dirty.slots[slot].stored = 0;
    }
    put_bytes(&digest, sizeof digest);
}

/* ---- Outside the function ---- */

void takt_ir_touch(uint64_t is_store, uint64_t address, uint64_t size) {
    if (!warms || !address || !size) return;
    uint64_t line = address / IR_LINE, last = (address + size - 1) / IR_LINE;
    for (line = last - line < WARM_LINES ? line : last - WARM_LINES; line <= last; line++) {
        uint64_t touch = 2 * line + is_store, *recent = &warm.recent[line % RECENT_LINES];
        if ((touch | (*recent & 1)) != *recent)
            warm.touches[warm.count++ % WARM_LINES] = *recent = touch;
    }
}

INLINE void put_touches(void) {
    uint64_t first = warm.count > WARM_LINES ? warm.count - WARM_LINES : 0, last = 0;
    put_number(IR_WARMS);
    put_number(warm.count - first);
    for (; first < warm.count; first++) put_difference(&last, warm.touches[first % WARM_LINES]);
    warm.count = 0;
}

/* ---- Inside it ---- */

uint64_t takt_ir_enter(void) {
    if (is_inside || !last_addresses) return false;
    if (!is_owner && atomic_exchange(&has_owner, true)) {
        other_threads_calls++;
        return false;
    }
    entry_frame = (uintptr_t)__builtin_frame_address(0);
    if (calls++ == 0) {
        anchors.first_frame = entry_frame;
        put_number(IR_STARTS);
        put_bytes(&anchors, sizeof anchors);
    }
    if (warms && warm.count) put_touches();
    put_number(IR_ENTERS);
    return is_owner = is_inside = true;
}

void takt_ir_exit(uint64_t is_outermost) {
    if (is_outermost) is_inside = false;
}

uint64_t takt_ir_is_inside(void) {
    return is_inside;
}

void takt_ir_block(uint64_t number) {
    if (!is_inside) return;
    if (dirty.count >= IR_DIRTY_LINES) {
        put_number(IR_CHECKS);
        takt_ir_check();
    }
    put_number(IR_FIRST_BLOCK + number);
}

void takt_ir_resume(uint64_t number) {
    if (!is_inside) return;
    put_number(IR_RESUMES);
    put_number(number);
}

void takt_ir_land(uint64_t number) {
    if (!is_inside) return;
    uint64_t frame = (uintptr_t)__builtin_frame_address(0);
    is_inside = frame <= entry_frame;
    put_number(is_inside ? IR_LANDS : IR_LEAVES);
    if (!is_inside) return;
    put_number(number);
    put_number(entry_frame - frame);
}

void takt_ir_choice(uint64_t condition) {
    if (is_inside) put_number(condition);
}

void takt_ir_pointer(uint64_t site, uint64_t address) {
    if (is_inside) put_difference(&last_addresses[site], address);
}

void takt_ir_load(uint64_t site, uint64_t address, uint64_t size) {
    if (is_inside)
        put_difference(&last_addresses[site], address);
    else
        takt_ir_touch(false, address, size);
}

void takt_ir_store(uint64_t site, uint64_t address, uint64_t size) {
    if (!is_inside) {
        takt_ir_touch(true, address, size);
        return;
    }
    put_difference(&last_addresses[site], address);
    if (!address) return;
    put_bytes((const void *)address, size);
    mark_dirty(address, size);
}

void takt_ir_bulk(uint64_t site, uint64_t target, uint64_t source, uint64_t size) {
    if (!is_inside) {
        takt_ir_touch(false, source, size);
        takt_ir_touch(true, target, size);
        return;
    }
    put_difference(&last_addresses[site + IR_STORE_SITE], target);
    put_difference(&last_addresses[site + IR_LOAD_SITE], source);
    put_number(size);
    for (uint64_t part; size > 0; target += part, size -= part) {
        part = size < IR_PIECE ? size : IR_PIECE;
        put_bytes((const void *)target, part);
        mark_dirty(target, part);
        takt_ir_check();
    }
}

__attribute__((noinline)) void takt_ir_switch(void) {
    __asm__ volatile("");
}

void takt_ir_arrive(void) {
    if (is_inside) takt_ir_switch();
}

/* ---- The program's start and end ---- */

static void takt_ir_stop(void) {
    last_addresses = NULL;
    is_inside = warms = false;
}

static void *takt_ir_map(size_t size) {
    void *made = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return made == MAP_FAILED ? NULL : made;
}

__attribute__((constructor(101))) static void takt_ir_start(void) {
    const char *given = getenv(IR_DESCRIPTOR_VARIABLE);
    if (!given) return;
    int inherited = (int)strtol(given, NULL, 10);
    unsetenv(IR_DESCRIPTOR_VARIABLE);
    out.descriptor = fcntl(inherited, F_DUPFD_CLOEXEC, HIGH_DESCRIPTOR);
    if (out.descriptor < 0) out.descriptor = fcntl(inherited, F_DUPFD_CLOEXEC, 0);
    close(inherited);
    last_addresses = takt_ir_map(sizeof *last_addresses * IR_SITES * VALUE_COUNT);
    warm.touches = takt_ir_map(sizeof *warm.touches * WARM_LINES);
    warms = warm.touches && !IS_WHOLE_PROGRAM;
    anchors = (ir_anchors){.image = (uintptr_t)__executable_start,
                           .heap = (uintptr_t)sbrk(0),
                           .mapped = (uintptr_t)last_addresses,
                           .stack_top = (uintptr_t)__builtin_frame_address(0)};
    pthread_atfork(NULL, NULL, takt_ir_stop);
}

__attribute__((destructor(101))) static void takt_ir_end(void) {
    if (!last_addresses) return;
    takt_ir_stop();
    put_number(IR_ENDS);
    put_bytes(&(ir_ending){calls, other_threads_calls, IR_END_MARK}, sizeof(ir_ending));
    takt_ir_flush();
}
