/* pprof's format: one protocol buffer, compressed with gzip. The numbers of the fields are those of
 * its profile.proto. Each function has one location, and both have its id plus one. */
#include <stdlib.h>
#include <string.h>

#include "base/compression/compressed.h"
#include "report/calls/calls.h"

enum { SAMPLE_TYPE = 1, SAMPLE, MAPPING, LOCATION, FUNCTION, STRING, DEFAULT_SAMPLE_TYPE = 14 };
enum { TYPE_NAME = 1, TYPE_UNIT };
enum { SAMPLE_LOCATIONS = 1, SAMPLE_VALUES };
enum { ID = 1, LOCATION_MAPPING, LOCATION_LINE = 4, LINE_FUNCTION = 1, FUNCTION_NAME = 2 };
enum { MAPPING_FILE = 5, MAPPING_HAS_FUNCTIONS = 7 };
enum { WIRE_VARINT = 0, WIRE_BYTES = 2, FLUSH_SIZE = 1 << 16 };

typedef struct {
    ARRAY_OF(uint8_t) bytes;
    bool has_failed;
} message;

typedef struct {
    message profile, item, part; /* each is built, and then put into the one before it */
    uint64_t string_count;
} pprof_writer;

static void put_varint(message *self, uint64_t value) {
    do {
        uint8_t byte = (value & 0x7f) | (value > 0x7f) << 7;
        self->has_failed |= !array_push(&self->bytes, byte);
    } while (value >>= 7);
}

static void put_number(message *self, unsigned field, uint64_t value) {
    put_varint(self, field << 3 | WIRE_VARINT);
    put_varint(self, value);
}

static void put_bytes(message *self, unsigned field, const void *data, size_t size) {
    put_varint(self, field << 3 | WIRE_BYTES);
    put_varint(self, size);
    self->has_failed |= !array_reserve(&self->bytes, self->bytes.count + size);
    if (self->has_failed || size == 0) return;
    memcpy(self->bytes.items + self->bytes.count, data, size);
    self->bytes.count += size;
}

/* Leaves `inner` empty, for the next. */
static void put_message(message *self, unsigned field, message *inner) {
    put_bytes(self, field, inner->bytes.items, inner->bytes.count);
    self->has_failed |= inner->has_failed;
    inner->bytes.count = 0;
}

/* Returns its index in the table of strings. */
static uint64_t add_string(pprof_writer *self, const char *string) {
    put_bytes(&self->profile, STRING, string, strlen(string));
    return self->string_count++;
}

static void add_header(pprof_writer *self, const char *subject) {
    add_string(self, "");
    uint64_t unit = add_string(self, "count");
    for (path_event event = 0; event < PATH_EVENTS; event++) {
        uint64_t name = add_string(self, path_event_name(event).text);
        put_number(&self->item, TYPE_NAME, name);
        put_number(&self->item, TYPE_UNIT, unit);
        put_message(&self->profile, SAMPLE_TYPE, &self->item);
        if (event == PATH_CYCLES) put_number(&self->profile, DEFAULT_SAMPLE_TYPE, name);
    }
    put_number(&self->item, ID, 1);
    put_number(&self->item, MAPPING_FILE, add_string(self, subject));
    put_number(&self->item, MAPPING_HAS_FUNCTIONS, true);
    put_message(&self->profile, MAPPING, &self->item);
}

static void add_function(pprof_writer *self, uint64_t id, const char *name) {
    put_number(&self->item, ID, id);
    put_number(&self->item, FUNCTION_NAME, add_string(self, name));
    put_message(&self->profile, FUNCTION, &self->item);
    put_number(&self->item, ID, id);
    put_number(&self->item, LOCATION_MAPPING, 1);
    put_number(&self->part, LINE_FUNCTION, id);
    put_message(&self->item, LOCATION_LINE, &self->part);
    put_message(&self->profile, LOCATION, &self->item);
}

static void add_sample(pprof_writer *self, const call_path *path) {
    if (!has_any_event(path->costs->events)) return;
    for (const call_path *each = path; each; each = each->caller)
        put_varint(&self->part, (uint64_t)each->function + 1);
    put_message(&self->item, SAMPLE_LOCATIONS, &self->part);
    for (path_event event = 0; event < PATH_EVENTS; event++)
        put_varint(&self->part, path->costs->events[event]);
    put_message(&self->item, SAMPLE_VALUES, &self->part);
    put_message(&self->profile, SAMPLE, &self->item);
}

static bool flush(message *self, compressed_writer *out, takt_error *error) {
    size_t size = self->bytes.count;
    self->bytes.count = 0;
    if (self->has_failed) return fail_memory(error);
    return size == 0 || compressed_write(out, self->bytes.items, size, error);
}

bool calls_write_pprof(const run_report *run, const char *path, takt_error *error) {
    const call_tree *tree = run->results->call_tree;
    compressed_writer *out = compressed_create_as(path, COMPRESSION_GZIP, error);
    if (!out) return false;
    pprof_writer writer = {0};
    add_header(&writer, run->subject);
    for (size_t id = 0; id < tree->function_count; id++)
        add_function(&writer, id + 1, tree->functions[id].name);
    bool ok = true;
    for (size_t i = 0; ok && i < tree->paths.count; i++) {
        add_sample(&writer, tree->paths.items[i]);
        ok = writer.profile.bytes.count < FLUSH_SIZE || flush(&writer.profile, out, error);
    }
    ok = ok && flush(&writer.profile, out, error) && compressed_commit(out, error);
    compressed_destroy(out);
    free(writer.profile.bytes.items);
    free(writer.item.bytes.items);
    free(writer.part.bytes.items);
    return ok;
}
