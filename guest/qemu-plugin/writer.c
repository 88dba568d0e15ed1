#include "writer.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "blocks.h"
#include "process.h"

enum { ANNOUNCED_BYTES = MAX_BLOCK_IDS / CHAR_BIT, PATIENCE_MS = 1000, RETRY_MICROSECONDS = 1000 };

/* Stands in until a thread has a ring: with no room, it sends the first block down the slow path,
 * and the callbacks need no other test. */
static ring no_ring;

static _Thread_local __attribute__((tls_model("initial-exec"))) struct {
    ring *ring;
    uint64_t *announced; /* a bit for each block id that has been defined in this ring */
    const char *module;
} self = {.ring = &no_ring};

ALWAYS_INLINE uint64_t cursor_of(ring *own) {
    return atomic_load_explicit(&own->cursor, memory_order_relaxed);
}

ALWAYS_INLINE void put_word(ring *own, uint64_t cursor, uint64_t word) {
    own->words[cursor % RING_WORDS] = word;
    atomic_store_explicit(&own->cursor, cursor + 1, memory_order_release);
}

static unsigned claim_free_ring(ring_set *shared) {
    for (;;) {
        for (unsigned i = 0; i < MAX_RINGS; i++) {
            uint32_t expected = RING_FREE;
            if (atomic_compare_exchange_strong(&shared->states[i], &expected, RING_CLAIMED))
                return i;
        }
        /* takt either frees the ring of a thread that has ended, or ends the run. */
        shared->ring_wanted = true;
        doorbell_ring(&shared->reader_sleeps);
        usleep(RETRY_MICROSECONDS);
    }
}

static void hold_while_alive(pthread_mutex_t *mutex) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (pthread_mutex_init(mutex, &attributes) != 0 || pthread_mutex_lock(mutex) != 0)
        process_fail("this system has no robust mutexes, which takt needs to follow threads");
    pthread_mutexattr_destroy(&attributes);
}

static void attach(void) {
    self.announced = mmap(NULL, ANNOUNCED_BYTES, PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (self.announced == MAP_FAILED) process_fail("out of memory in QEMU");
    self.module = NULL;

    ring_set *shared = process.shared;
    unsigned index = claim_free_ring(shared);
    ring *own = self.ring = &shared->rings[index];
    memset(own, 0, offsetof(ring, words));
    hold_while_alive(&own->alive);
    own->serial = shared->threads_started++;
    own->pid = getpid();
    own->tid = gettid();
    snprintf(own->program, sizeof own->program, "%s", basename(process.program));
    uint32_t used = shared->rings_used;
    while (used <= index && !atomic_compare_exchange_weak(&shared->rings_used, &used, index + 1)) {
    }
    shared->states[index] = RING_IN_USE;
}

void writer_detach(void) {
    if (self.ring != &no_ring) munmap(self.announced, ANNOUNCED_BYTES);
    self.ring = &no_ring;
}

void writer_publish(void) {
    ring *own = self.ring;
    uint64_t cursor = cursor_of(own);
    own->head = cursor;
    if (cursor - own->tail >= RING_WAKES_READER) doorbell_ring(&process.shared->reader_sleeps);
}

static void wait_for_room(ring *own, uint64_t end) {
    while (end - own->tail > RING_WORDS) {
        own->writer_sleeps = true;
        if (end - own->tail > RING_WORDS) doorbell_wait(&own->writer_sleeps, PATIENCE_MS);
    }
}

static void start_stride(ring *own) {
    writer_publish();
    uint64_t cursor = cursor_of(own), left_in_lap = RING_WORDS - cursor % RING_WORDS;
    bool fits = left_in_lap >= RING_STRIDE + RING_SLACK + RING_MARGIN;
    uint64_t start = fits ? cursor : cursor + left_in_lap;
    wait_for_room(own, start + RING_STRIDE + RING_SLACK);
    if (start != cursor) put_word(own, cursor, record_word(RECORD_WRAP, 0, 0));
    own->cursor = start;
    own->stride_end = start + RING_STRIDE;
    own->room_end = own->stride_end + RING_SLACK;
}

static void *payload_of_next_record(ring *own) {
    return &own->words[cursor_of(own) % RING_WORDS + 1];
}

static void finish_record(ring *own, record_kind kind, size_t payload_size, uint32_t id) {
    uint64_t cursor = cursor_of(own);
    own->words[cursor % RING_WORDS] = record_word(kind, payload_size, id);
    own->cursor = cursor + 1 + divide_up(payload_size, sizeof(uint64_t));
}

static void announce(ring *own, uint32_t id) {
    const known_block *block = blocks_at(id);
    if (block->path != self.module) {
        size_t size = strnlen(block->path, PATH_MAX - 1);
        memcpy(payload_of_next_record(own), block->path, size);
        finish_record(own, RECORD_MODULE, size, 0);
        self.module = block->path;
    }
    block_definition *definition = payload_of_next_record(own);
    definition->address = block->address;
    definition->file_offset = block->file_offset;
    memcpy(definition->bytes, block->bytes, block->size);
    finish_record(own, RECORD_DEFINITION, sizeof *definition + block->size, id);
    self.announced[id / 64] |= (uint64_t)1 << id % 64;
}

ALWAYS_INLINE bool is_announced(uint32_t id) {
    return self.announced[id / 64] >> id % 64 & 1;
}

NEVER_INLINE static void put_block_slowly(uint32_t id) {
    if (self.ring == &no_ring) attach();
    ring *own = self.ring;
    if (cursor_of(own) >= own->stride_end) start_stride(own);
    if (!is_announced(id)) announce(own, id);
    put_word(own, cursor_of(own), record_word(RECORD_BLOCK, 0, id));
}

void writer_on_block(UNUSED unsigned cpu, void *data) {
    uint32_t id = (uintptr_t)data;
    ring *own = self.ring;
    uint64_t cursor = cursor_of(own);
    if (LIKELY(cursor < own->stride_end && is_announced(id)))
        put_word(own, cursor, record_word(RECORD_BLOCK, 0, id));
    else
        put_block_slowly(id);
}

void writer_on_access(UNUSED unsigned cpu, UNUSED uint32_t kind, uint64_t address, void *data) {
    ring *own = self.ring;
    uint64_t cursor = cursor_of(own);
    if (LIKELY(cursor < own->room_end)) put_word(own, cursor, address | (uintptr_t)data);
}

void writer_note_fatal_signal(int signal) {
    ring *own = self.ring;
    if (own == &no_ring) return;
    uint64_t position = cursor_of(own) - 1;
    while (!(own->words[position % RING_WORDS] & RECORD_BIT)) position--;
    const known_block *block = blocks_at((uint32_t)own->words[position % RING_WORDS]);
    /* From memory, as QEMU stops reading an instruction once it knows that it lacks it. */
    own->fatal_address = block->address + block->last_instruction_offset;
    guest_read(own->fatal_code, own->fatal_address, sizeof own->fatal_code);
    own->fatal_signal = signal;
}
