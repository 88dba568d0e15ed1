#include "methods/ir/tracer/file.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "base/text.h"
#include "engine/stream/trace/reader.h"

typedef struct {
    uint32_t kind, size;
    uint64_t digest;
} chunk_head;

compressed_writer *ir_file_create(const char *path, takt_error *error) {
    char line[32];
    int length = snprintf(line, sizeof line, IR_TRACE_MAGIC "%d\n", IR_TRACE_FORMAT);
    compressed_writer *out = compressed_create_as(path, COMPRESSION_ZSTD, error);
    if (!out || compressed_write(out, line, length, error)) return out;
    compressed_destroy(out);
    return NULL;
}

bool ir_file_write(compressed_writer *out, ir_chunk_kind kind, const void *data, size_t size,
                   takt_error *error) {
    if (size > MAX_IR_CHUNK_SIZE)
        return fail(error, "the bitcode is over %d MiB, the limit", MAX_IR_CHUNK_SIZE >> 20);
    chunk_head head = {kind, size, hash_bytes(kind, data, size)};
    return compressed_write(out, &head, sizeof head, error) &&
           compressed_write(out, data, size, error);
}

static bool has_magic(const compressed_reader *in) {
    size_t size;
    const uint8_t *head = compressed_head(in, &size);
    return size > strlen(IR_TRACE_MAGIC) &&
           memcmp(head, IR_TRACE_MAGIC, strlen(IR_TRACE_MAGIC)) == 0;
}

bool is_ir_trace(const char *path) {
    takt_error unreadable;
    compressed_reader *in = is_regular_file(path) ? compressed_open(path, &unreadable) : NULL;
    bool is_one = in && has_magic(in);
    compressed_close(in);
    return is_one;
}

static bool read_first_line(ir_file *self, takt_error *error) {
    if (!has_magic(self->in))
        return compressed_check(self->in, error) &&
               fail(error, "this is not an IR trace; `takt ir trace` makes one");
    compressed_skip(self->in, strlen(IR_TRACE_MAGIC));
    unsigned format = 0;
    for (char digit; compressed_read(self->in, &digit, 1) && digit >= '0' && digit <= '9';)
        format = min_u64(10 * format + digit - '0', UINT16_MAX);
    return format == IR_TRACE_FORMAT ||
           fail(error, "this takt reads IR traces of format %d, not %u", IR_TRACE_FORMAT, format);
}

bool ir_file_open(ir_file *self, const char *path, takt_error *error) {
    *self = (ir_file){.in = compressed_open(path, error)};
    return self->in && read_first_line(self, error) && ir_file_next(self, error);
}

bool ir_file_next(ir_file *self, takt_error *error) {
    uint64_t offset = compressed_offset(self->in);
    chunk_head head;
    bool is_whole = compressed_read(self->in, &head, sizeof head) == sizeof head;
    bool is_sound = is_whole && head.size <= MAX_IR_CHUNK_SIZE;
    if (is_sound) {
        if (!array_reserve(&self->chunk, (size_t)head.size + 1)) return fail_memory(error);
        is_whole = compressed_read(self->in, self->chunk.items, head.size) == head.size;
        is_sound = is_whole && head.digest == hash_bytes(head.kind, self->chunk.items, head.size);
    }
    if (!is_sound)
        return compressed_check(self->in, error) &&
               fail(error, "the trace is %s at offset %" PRIu64 "; record it again",
                    is_whole ? "damaged" : "cut short", offset);
    self->kind = head.kind;
    self->chunk.count = head.size;
    return true;
}

void ir_file_close(ir_file *self) {
    compressed_close(self->in);
    free(self->chunk.items);
    *self = (ir_file){0};
}
