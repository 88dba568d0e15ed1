#include "common/ring_writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { PATIENCE_MICROSECONDS = 1000000, RETRY_NANOSECONDS = 1000000, EXIT_FAILED = 1 };

void rings_end_process(ring_set *shared) {
    int pid = getpid();
    uint64_t pid_namespace = own_pid_namespace();
    for (unsigned i = 0; i < shared->rings_used; i++) {
        ring *earlier = ring_at(shared, i);
        uint32_t serial = earlier->serial;
        if (shared->states[i] == RING_IN_USE && earlier->pid == pid &&
            earlier->pid_namespace == pid_namespace)
            earlier->ended_serial = serial;
    }
}

ring_set *rings_open(const char *path, void *address) {
    int file = open(path, O_RDWR | O_CLOEXEC);
    if (file < 0 && (errno == ENOENT || errno == EACCES)) _exit(EXIT_FAILED); /* takt has died */
    if (file < 0) return NULL;
    ring_set *shared = mmap(address, sizeof *shared, PROT_READ | PROT_WRITE,
                            MAP_SHARED | (address ? MAP_FIXED : 0), file, 0);
    close(file);
    if (shared == MAP_FAILED) return NULL;
    shared->plugin_protocol = RING_PROTOCOL;
    if (shared->protocol != RING_PROTOCOL) _exit(EXIT_FAILED);
    rings_end_process(shared); /* the threads that it had before an exec ended without a word */
    return shared;
}

void rings_fail(ring_set *shared, const char *format, va_list arguments) {
    vsnprintf(shared->failure, sizeof shared->failure, format, arguments);
    shared->failed = true;
    doorbell_ring(&shared->reader_sleeps);
    _exit(EXIT_FAILED);
}

void rings_count_unfollowed(ring_set *shared, const char *path) {
    if (shared->unfollowed++ == 0)
        snprintf(shared->first_unfollowed, sizeof shared->first_unfollowed, "%s",
                 path ? path : "a program");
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
        syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = RETRY_NANOSECONDS}, NULL);
    }
}

void ring_writer_start(ring_writer *writer, ring_set *shared, const char *program) {
    unsigned index = claim_free_ring(shared);
    ring *own = ring_at(shared, index);
    *writer = (ring_writer){.shared = shared, .ring = own};
    memset(own, 0, offsetof(ring, words));
    own->size = ring_size(index);
    own->serial = ++shared->threads_started;
    own->pid = getpid();
    own->tid = gettid();
    own->pid_namespace = own_pid_namespace();
    snprintf(own->program, sizeof own->program, "%s", basename(program));
    uint32_t used = shared->rings_used;
    while (used <= index && !atomic_compare_exchange_weak(&shared->rings_used, &used, index + 1)) {
    }
    shared->states[index] = RING_IN_USE;
}

void ring_writer_end(ring_writer *writer) {
    writer->ring->ended_serial = writer->ring->serial;
}

void ring_writer_publish(ring_writer *writer) {
    ring *own = writer->ring;
    uint64_t cursor = own->cursor;
    own->head = cursor;
    if (cursor - own->tail >= RING_WAKES_READER) doorbell_ring(&writer->shared->reader_sleeps);
}

void ring_writer_wake_reader(ring_writer *writer) {
    ring_writer_publish(writer);
    doorbell_ring(&writer->shared->reader_sleeps);
}

static void wait_for_room(ring *own, uint64_t end) {
    while (end - own->tail > own->size) {
        own->writer_sleeps = true;
        if (end - own->tail > own->size) doorbell_wait(&own->writer_sleeps, PATIENCE_MICROSECONDS);
    }
}

void ring_writer_start_stride(ring_writer *writer) {
    ring_writer_publish(writer);
    ring *own = writer->ring;
    uint64_t cursor = own->cursor, left_in_lap = own->size - (cursor & (own->size - 1));
    bool fits = left_in_lap >= RING_STRIDE + RING_SLACK + RING_MARGIN;
    uint64_t start = fits ? cursor : cursor + left_in_lap;
    wait_for_room(own, start + RING_STRIDE + RING_SLACK);
    if (start != cursor) *ring_word_at(own, cursor) = record_word(RECORD_WRAP, 0, 0);
    own->cursor = start;
    own->stride_end = start + RING_STRIDE;
    own->room_end = own->stride_end + RING_SLACK;
}

/* Returns where its payload goes. A record that starts within the stride fits in the slack. */
static void *start_record(ring_writer *writer) {
    ring *own = writer->ring;
    if (own->cursor >= own->stride_end) ring_writer_start_stride(writer);
    return ring_word_at(own, own->cursor) + 1;
}

static void finish_record(ring *own, record_kind kind, size_t payload_size, uint32_t id) {
    uint64_t cursor = own->cursor;
    *ring_word_at(own, cursor) = record_word(kind, payload_size, id);
    atomic_store_explicit(&own->cursor, cursor + 1 + divide_up(payload_size, sizeof(uint64_t)),
                          memory_order_release);
}

void ring_writer_add(ring_writer *writer, record_kind kind, uint32_t id, const void *payload,
                     size_t size) {
    memcpy(start_record(writer), payload, size);
    finish_record(writer->ring, kind, size, id);
}

void ring_writer_set_module(ring_writer *writer, const char *module) {
    if (module != writer->module)
        ring_writer_add(writer, RECORD_MODULE, 0, module, strnlen(module, PATH_MAX - 1));
    writer->module = module;
}

void ring_writer_define(ring_writer *writer, uint32_t id, const char *module, uint64_t address,
                        uint64_t file_offset, const uint8_t *bytes, size_t size) {
    ring_writer_set_module(writer, module);
    block_definition *definition = start_record(writer);
    definition->address = address;
    definition->file_offset = file_offset;
    memcpy(definition->bytes, bytes, size);
    finish_record(writer->ring, RECORD_DEFINITION, sizeof *definition + size, id);
}

void ring_writer_add_call(ring_writer *writer, const system_call *call) {
    ring_writer_add(writer, RECORD_SYSTEM_CALL, 0, call, sizeof *call);
}

void ring_writer_add_gap(ring_writer *writer, const stream_gap *gap, const uint64_t *lines) {
    stream_gap *payload = start_record(writer);
    *payload = *gap;
    memcpy(payload + 1, lines, gap->line_count * sizeof *lines);
    finish_record(writer->ring, RECORD_GAP, sizeof *gap + gap->line_count * sizeof *lines, 0);
    ring_writer_publish(writer);
}
