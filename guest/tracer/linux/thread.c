#include "linux/thread.h"

#include <asm/prctl.h>
#include <errno.h>
#include <linux/sched.h>
#include <string.h>
#include <sys/mman.h>

#include "base/random.h"
#include "dispatch.h"
#include "linux/mappings.h"
#include "linux/restartable.h"
#include "recorder.h"
#include "turns.h"

enum { MAX_THREADS = (TRACER_TOP - THREADS_BASE) / THREAD_BYTES };
_Static_assert(sizeof(thread) <= THREAD_BYTES && (int)MAX_THREADS > (int)MAX_RINGS, "");

/* A thread that is ending still runs on its own stack. */
typedef enum { SLOT_FREE, SLOT_RUNNING, SLOT_ENDING } slot_state;

static _Atomic uint32_t slots[MAX_THREADS];
static size_t slots_mapped;

static thread *thread_at(size_t slot) {
    return (thread *)(THREADS_BASE + slot * THREAD_BYTES);
}

static _Atomic uint32_t *slot_of(const thread *self) {
    return &slots[((uintptr_t)self - THREADS_BASE) / THREAD_BYTES];
}

static int64_t advise_on_translations(thread *self, int advice) {
    return KERNEL(madvise, self->cache.indirect,
                  sizeof self->cache - offsetof(code_cache, indirect), advice);
}

static bool map_thread(thread *fresh) {
    if (call_failed(KERNEL(mmap, fresh, THREAD_BYTES, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1)))
        return false;
    if (KERNEL(mprotect, fresh->cache.cold_code, COLD_BYTES + HOT_BYTES,
               PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        process_fail("this system forbids memory that is both writable and executable, which the "
                     "native front end needs; try --front-end qemu");
    KERNEL(madvise, fresh, THREAD_BYTES, MADV_NOHUGEPAGE);
    advise_on_translations(fresh, MADV_WIPEONFORK); /* a child has a new ring, and starts afresh */
    return true;
}

void thread_empty_cache(thread *self) {
    /* The kernel refuses if the program has locked its memory. */
    if (advise_on_translations(self, MADV_DONTNEED) != 0)
        memset(self->cache.indirect, 0,
               offsetof(code_cache, translations) - offsetof(code_cache, indirect));
    cache_start(&self->cache);
}

thread *thread_create(uint64_t seed) {
    size_t slot = 0;
    while (slot < slots_mapped && slots[slot] != SLOT_FREE) slot++;
    thread *fresh = thread_at(slot);
    if (slot == MAX_THREADS || (slot == slots_mapped && !map_thread(fresh))) return NULL;
    slots_mapped = max_u64(slots_mapped, slot + 1);
    slots[slot] = SLOT_RUNNING;
    memset(&fresh->tid, 0, offsetof(thread, signal_stack) - offsetof(thread, tid));
    fresh->random_state = seed;
    thread_empty_cache(fresh);
    return fresh;
}

void threads_invalidate(uint64_t start, uint64_t end) {
    for (size_t slot = 0; slot < slots_mapped; slot++)
        if (slots[slot] == SLOT_RUNNING) cache_invalidate(&thread_at(slot)->cache, start, end);
}

thread *threads_find(int tid) {
    for (size_t slot = 0; slot < slots_mapped; slot++)
        if (slots[slot] == SLOT_RUNNING && thread_at(slot)->tid == tid) return thread_at(slot);
    return NULL;
}

uint64_t thread_random(thread *self) {
    uint64_t word = random_next(&self->random_state);
    if (process.shared->tracer.real_random) KERNEL(getrandom, &word, sizeof word);
    return word;
}

void thread_read_segment_bases(thread *self) {
    KERNEL(arch_prctl, ARCH_GET_FS, &self->cache.guest.segment_bases[SEGMENT_FS]);
    KERNEL(arch_prctl, ARCH_GET_GS, &self->cache.guest.segment_bases[SEGMENT_GS]);
}

static void introduce(thread *self) {
    self->tid = gettid();
    thread_read_segment_bases(self);
    recorder_start(self);
}

__attribute__((used)) static _Noreturn void thread_main(thread *self) {
    introduce(self);
    signals_start_thread(self);
    dispatch(self);
}

void thread_start(thread *self) {
    __asm__ volatile("mov %0, %%rsp; call thread_main" : : "r"(self + 1), "D"(self) : "memory");
    __builtin_unreachable();
}

/* The arguments must give the child its own stack. */
static int64_t start_child(uint64_t number, const uint64_t *arguments, thread *child) {
    register uint64_t fourth __asm__("r10") = arguments[3], fifth __asm__("r8") = arguments[4];
    int64_t result;
    __asm__ volatile("syscall; test %%rax, %%rax; jnz 1f; mov %%rbx, %%rdi; call thread_main; 1:"
                     : "=a"(result)
                     : "a"(number), "D"(arguments[0]), "S"(arguments[1]), "d"(arguments[2]),
                       "r"(fourth), "r"(fifth), "b"(child)
                     : "rcx", "r11", "memory");
    return result;
}

/* Any of the four calls, as clone or clone3 with no stack. */
typedef struct {
    uint64_t number, arguments[CALL_ARGUMENTS];
    uint64_t flags, guest_stack, child_tid;
    union {
        struct clone_args extended;
        uint8_t room_for_later_kernels[256];
    };
} clone_request;

static int64_t read_request(uint64_t number, const uint64_t *arguments, clone_request *request) {
    *request = (clone_request){.number = number == SYS_clone3 ? SYS_clone3 : SYS_clone};
    if (number == SYS_clone3) {
        uint64_t size = arguments[1];
        if (size < CLONE_ARGS_SIZE_VER0) return -EINVAL;
        if (size > sizeof request->room_for_later_kernels) return -E2BIG;
        struct clone_args *extended = &request->extended;
        if (!guest_read(extended, arguments[0], size)) return -EFAULT;
        if (!extended->stack != !extended->stack_size) return -EINVAL;
        request->flags = extended->flags;
        request->guest_stack = extended->stack + extended->stack_size;
        request->child_tid = extended->child_tid;
        extended->stack = extended->stack_size = 0;
        request->arguments[0] = (uintptr_t)extended;
        request->arguments[1] = size;
        return 0;
    }
    if (number == SYS_clone)
        memcpy(request->arguments, arguments, sizeof request->arguments);
    else
        request->arguments[0] = SIGCHLD | (number == SYS_vfork ? CLONE_VM | CLONE_VFORK : 0);
    request->flags = (uint32_t)request->arguments[0];
    request->guest_stack = request->arguments[1];
    request->child_tid = request->arguments[3];
    request->arguments[1] = 0;
    return 0;
}

/* Gives back the memory of its translations. The slot is free once nothing runs on its stack. */
static void retire(thread *ended) {
    process_lock();
    *slot_of(ended) = SLOT_ENDING;
    process_unlock();
    advise_on_translations(ended, MADV_DONTNEED);
}

static int64_t clone_in_same_memory(thread *self, clone_request *request, uint64_t mask) {
    uint64_t seed = thread_random(self);
    process_lock();
    thread *child = thread_create(seed);
    process_unlock();
    if (!child) return -EAGAIN;
    child->is_borrowed = request->flags & CLONE_VFORK;
    child->cleared_at_exit = request->flags & CLONE_CHILD_CLEARTID ? request->child_tid : 0;
    child->cache.guest = self->cache.guest;
    child->cache.guest.gprs[RAX] = 0;
    if (request->guest_stack) child->cache.guest.gprs[RSP] = request->guest_stack;
    signals_inherit(child, self, request->flags, mask);
    request->extended.stack = (uintptr_t)child->host_stack;
    request->extended.stack_size = sizeof child->host_stack;
    if (request->number == SYS_clone) request->arguments[1] = (uintptr_t)(child + 1);

    int64_t result = start_child(request->number, request->arguments, child);
    if (call_failed(result) || (request->flags & CLONE_VFORK)) {
        retire(child);
        *slot_of(child) = SLOT_FREE;
    }
    return result;
}

/* The locks are held across the call, so that the child finds nothing half changed. */
static int64_t clone_in_new_memory(thread *self, const clone_request *request, uint64_t mask) {
    uint64_t seed = thread_random(self);
    bool parent_waits = request->flags & CLONE_VFORK;
    process_lock();
    if (parent_waits) process_unlock();
    int64_t result = kernel_call(request->number, request->arguments);
    if (result != 0) {
        if (!parent_waits) process_unlock();
        return result;
    }
    process.lock = 0;
    restartable_forget_other_threads();
    for (size_t slot = 0; slot < slots_mapped; slot++)
        if (thread_at(slot) != self) slots[slot] = SLOT_FREE;
    thread_empty_cache(self);
    self->is_borrowed = false;
    self->cleared_at_exit = 0;
    self->random_state = seed;
    if (request->guest_stack) self->cache.guest.gprs[RSP] = request->guest_stack;
    signals_inherit(self, self, request->flags, mask);
    introduce(self);
    signals_start_thread(self);
    return 0;
}

int64_t thread_clone(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]) {
    clone_request request;
    int64_t result = read_request(number, arguments, &request);
    if (result != 0) return result;
    uint64_t mask;
    if (!signals_block_all(self, &mask)) return CALL_NOT_MADE;
    turns_expect_birth(self);
    if (turns_are_taken() && (request.flags & CLONE_VFORK))
        turns_block(self, TURN_BLOCKED, AWAITS_EXEC);
    result = request.flags & CLONE_VM ? clone_in_same_memory(self, &request, mask)
                                      : clone_in_new_memory(self, &request, mask);
    if (call_failed(result)) turns_cancel_birth();
    signals_set_mask(mask);
    return result;
}

void thread_exit(thread *self, uint64_t number, uint64_t status) {
    signals_set_mask(ALL_SIGNALS);
    recorder_end(self);
    turns_leave(self, number == SYS_exit_group);
    _Atomic uint32_t unused, *slot = &unused;
    if (!self->is_borrowed) {
        retire(self);
        slot = slot_of(self);
    }
    __asm__ volatile("movl %2, %0; syscall"
                     : "=m"(*slot)
                     : "a"(number), "i"(SLOT_FREE), "D"(status)
                     : "memory");
    __builtin_unreachable();
}
