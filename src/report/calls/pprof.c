/* pprof's format: one protocol buffer, compressed with gzip. The numbers of the fields are those of
 * its profile.proto. A location is a line of a function, with the functions that were inlined
 * there. */
#include <stdlib.h>
#include <string.h>

#include "base/compression/compressed.h"
#include "base/random.h"
#include "report/calls/calls.h"

enum { SAMPLE_TYPE = 1, SAMPLE, MAPPING, LOCATION, FUNCTION, STRING, DEFAULT_SAMPLE_TYPE = 14 };
enum { TYPE_NAME = 1, TYPE_UNIT };
enum { SAMPLE_LOCATIONS = 1, SAMPLE_VALUES };
enum { ID = 1, LOCATION_MAPPING, LOCATION_LINE = 4, LINE_FUNCTION = 1, LINE_NUMBER };
enum { FUNCTION_NAME = 2, FUNCTION_FILE = 4 };
enum { MAPPING_FILE = 5, MAPPING_HAS_FUNCTIONS = 7, MAPPING_HAS_INLINED = 10 };
enum { WIRE_VARINT = 0, WIRE_BYTES = 2, FLUSH_SIZE = 1 << 16 };

typedef struct {
    ARRAY_OF(uint8_t) bytes;
    bool has_failed;
} message;

typedef struct {
    message profile, item, part;   /* each is built, and then put into the one before it */
    message stack, location, line; /* likewise for a sample's locations, and for one of them */
    uint64_t string_count;
    const call_tree *tree;
    const call_path *path; /* whose samples are being added */
    map functions, locations;
    arena storage;
} pprof_writer;

/* A function is known by its name and its file, and a location by its function and its line. */
typedef struct {
    const void *key[2];
    uint64_t id;
} numbered;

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
    for (unsigned field = MAPPING_HAS_FUNCTIONS; field <= MAPPING_HAS_INLINED; field++)
        put_number(&self->item, field, true);
    put_message(&self->profile, MAPPING, &self->item);
}

static bool has_same_key(const void *item, const void *key) {
    return memcmp(item, key, sizeof((numbered *)0)->key) == 0;
}

/* Returns whether the pair is new. */
static bool number(pprof_writer *self, map *table, const void *first, const void *second,
                   uint64_t *id) {
    numbered wanted = {{first, second}, table->count + 1};
    uint64_t hash = hash_mix(hash_mix((uintptr_t)first) + (uintptr_t)second);
    const numbered *known = map_find(table, hash, has_same_key, &wanted);
    *id = known ? known->id : wanted.id;
    if (known) return false;
    numbered *kept = arena_copy(&self->storage, &wanted, sizeof wanted);
    self->profile.has_failed |= !kept || !map_add(table, hash, kept);
    return true;
}

static uint64_t function_id(pprof_writer *self, const char *name, const char *file) {
    uint64_t id;
    if (!number(self, &self->functions, name, file, &id)) return id;
    put_number(&self->item, ID, id);
    put_number(&self->item, FUNCTION_NAME, add_string(self, name));
    if (file) put_number(&self->item, FUNCTION_FILE, add_string(self, file));
    put_message(&self->profile, FUNCTION, &self->item);
    return id;
}

static uint64_t location_id(pprof_writer *self, const call_function *function,
                            const source_line *line) {
    uint64_t id;
    if (!number(self, &self->locations, function, line, &id)) return id;
    put_number(&self->location, ID, id);
    put_number(&self->location, LOCATION_MAPPING, 1);
    do {
        const char *name = line && line->inlined ? line->inlined : function->name;
        put_number(&self->line, LINE_FUNCTION, function_id(self, name, line ? line->path : NULL));
        put_number(&self->line, LINE_NUMBER, line ? line->number : 0);
        put_message(&self->location, LOCATION_LINE, &self->line);
    } while (line && (line = line->inlined_at));
    put_message(&self->profile, LOCATION, &self->location);
    return id;
}

static void add_sample(void *context, const source_line *line, const uint64_t events[PATH_EVENTS]) {
    pprof_writer *self = context;
    for (const call_path *each = self->path; each; line = each->site, each = each->caller)
        put_varint(&self->stack, location_id(self, &self->tree->functions[each->function], line));
    put_message(&self->item, SAMPLE_LOCATIONS, &self->stack);
    for (path_event event = 0; event < PATH_EVENTS; event++) put_varint(&self->part, events[event]);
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
    pprof_writer writer = {.tree = tree};
    add_header(&writer, run->subject);
    bool ok = true;
    for (size_t i = 0; ok && i < tree->paths.count; i++) {
        writer.path = tree->paths.items[i];
        calls_divide(&tree->functions[writer.path->function], writer.path->costs->events,
                     least_exported_cycles(run->results), add_sample, &writer);
        ok = writer.profile.bytes.count < FLUSH_SIZE || flush(&writer.profile, out, error);
    }
    ok = ok && flush(&writer.profile, out, error) && compressed_commit(out, error);
    compressed_destroy(out);
    message *const used[] = {&writer.profile, &writer.item,     &writer.part,
                             &writer.stack,   &writer.location, &writer.line};
    for (size_t i = 0; i < COUNT_OF(used); i++) free(used[i]->bytes.items);
    map_free(&writer.functions);
    map_free(&writer.locations);
    arena_free(&writer.storage);
    return ok;
}
