#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "base/output.h"
#include "base/text.h"
#include "engine/machine/keys.h"
#include "engine/machine/shipped.h"
#include "methods/learn/model.h"

enum { MAX_MODEL_SIZE = 1 << 30, LONGEST_FIRST_LINE = 64 };

static const char magic[] = "takt-model ";

/* The file format calls the fitted engine "guide", and the tokens' offsets "nudges". */
static json_t *describe_changes(const takt_model *self) {
    const engine_changes *changes = &self->changes;
    json_t *keys = json_object(), *offsets = json_object();
    int failures = 0;
    for (size_t i = 0; i < machine_key_count; i++)
        if (changes->keys[i])
            failures +=
                json_object_set_new(keys, machine_keys[i].name, json_integer(changes->keys[i]));
    for (size_t i = 0; i < self->tokens.names.count; i++) {
        const int16_t *own = changes->offsets[i + 1];
        if (own[OFFSET_SLOTS] || own[OFFSET_LATENCY] || own[OFFSET_MERGES])
            failures += json_object_set_new(
                offsets, self->tokens.names.items[i],
                json_pack("[iii]", own[OFFSET_SLOTS], own[OFFSET_LATENCY], own[OFFSET_MERGES]));
    }
    json_t *made = json_pack("{sb si so so}", "fetches_uops", changes->fetches_uops, "line_delay",
                             changes->line_delay, "keys", keys, "nudges", offsets);
    if (failures == 0) return made;
    json_decref(made);
    return NULL;
}

static json_t *describe_versions(model_versions versions) {
    return json_pack("{ss si si}", "takt", TAKT_VERSION, "events", versions.events, "timing",
                     versions.timing);
}

static json_t *describe(const takt_model *self) {
    json_t *tokens = json_array(), *highest = json_array();
    int failures = 0;
    for (size_t i = 0; i < self->tokens.names.count; i++)
        failures += json_array_append_new(tokens, json_string(self->tokens.names.items[i]));
    for (size_t i = 0; i < KNOWN_FEATURES; i++)
        failures += json_array_append_new(highest, json_integer(self->highest[i]));
    const network_design *design = &self->design;
    json_t *made = json_pack(
        "{ss ss si si si sb ss? sf sf sO so so so so}", "family", design->family, "head",
        design->head, "width", (int)design->width, "window", (int)design->window, "retire_ticks",
        (int)self->layout.retire_ticks, "shows_engine", self->shows_engine, "input_key",
        self->input_key, "input_low", self->input_low, "input_high", self->input_high, "machine",
        self->machine, "highest", highest, "tokens", tokens, "guide", describe_changes(self),
        "engine", describe_versions(self->trained_with));
    if (failures == 0) return made;
    json_decref(made);
    return NULL;
}

bool model_write(const takt_model *self, const char *path, takt_error *error) {
    json_t *description = describe(self);
    char *line = json_dumps(description, JSON_COMPACT);
    json_decref(description);
    output out;
    bool ok = (line || fail_memory(error)) && output_open(&out, path, error);
    if (ok) {
        const float *weights = self->network.weights.values.items;
        size_t length = strlen(line), size = self->network.weights.values.count * sizeof *weights;
        line[length++] = '\n';
        uLong check = crc32_z(crc32_z(0, (Bytef *)line, length), (const Bytef *)weights, size);
        fprintf(out.file, "%s%d %zu %08lx\n", magic, MODEL_FORMAT, length + size, check);
        fwrite(line, 1, length, out.file);
        fwrite(weights, 1, size, out.file);
        ok = output_commit(&out, error);
    }
    free(line);
    return ok;
}

typedef struct {
    const char *start;
    size_t size;
} bytes;

/* Moves past the first line. A built-in file's size is not known, and is SIZE_MAX. */
static bool check_contents(bytes *file, takt_error *error) {
    if (strncmp(file->start, magic, strlen(magic)) != 0)
        return fail(error, "not a model; `takt learn train` makes one");
    char *at;
    unsigned long format = strtoul(file->start + strlen(magic), &at, 10);
    if (format != MODEL_FORMAT)
        return fail(error, "line 1: this takt reads models of version %d, not %lu", MODEL_FORMAT,
                    format);
    size_t size = strtoull(at, &at, 10);
    unsigned long check = strtoul(at, &at, 16);
    size_t first = at + 1 - file->start;
    if (*at != '\n' || first > LONGEST_FIRST_LINE)
        return fail(error, "line 1 is damaged%s", *at == '\r' ? ": it was copied as text" : "");
    if (file->size != SIZE_MAX && file->size - first != size)
        return fail(error, "it ends at byte %zu, and should at %zu", file->size, first + size);
    *file = (bytes){at + 1, size};
    return crc32_z(0, (const Bytef *)file->start, size) == check ||
           fail(error, "bytes %zu to %zu do not match their checksum", first, first + size);
}

static bool read_lists(takt_model *self, const json_t *highest, const json_t *tokens) {
    if (json_array_size(highest) != KNOWN_FEATURES) return false;
    for (size_t i = 0; i < KNOWN_FEATURES; i++)
        self->highest[i] = (int8_t)json_integer_value(json_array_get(highest, i));
    for (size_t i = 0; i < json_array_size(tokens); i++) {
        const char *name = json_string_value(json_array_get(tokens, i));
        if (!name || vocabulary_add(&self->tokens, name) != i + 1) return false;
    }
    return true;
}

static void read_changes(takt_model *self, const json_t *stored) {
    const json_t *keys = json_object_get(stored, "keys"),
                 *offsets = json_object_get(stored, "nudges");
    self->changes.line_delay = (int32_t)json_integer_value(json_object_get(stored, "line_delay"));
    self->changes.fetches_uops = json_is_true(json_object_get(stored, "fetches_uops"));
    for (size_t i = 0; i < machine_key_count; i++)
        if (machine_keys[i].flags & KEY_IS_FITTED)
            self->changes.keys[i] =
                (int32_t)json_integer_value(json_object_get(keys, machine_keys[i].name));
    for (size_t i = 0; i < self->tokens.names.count; i++)
        for (size_t k = 0; k < OFFSET_KINDS; k++)
            self->changes.offsets[i + 1][k] = (int16_t)json_integer_value(
                json_array_get(json_object_get(offsets, self->tokens.names.items[i]), k));
}

/* The first release recorded no versions, and had version 1 of both. Its models do not say whether
 * the engine was their teacher, so only those that see its cycles count as depending on them. */
static bool read_versions(takt_model *self, json_t *engine) {
    model_versions *found = &self->trained_with;
    *found = (model_versions){1, self->shows_engine ? 1 : 0};
    return !engine ||
           json_unpack(engine, "{si si}", "events", &found->events, "timing", &found->timing) == 0;
}

static takt_model *model_of(json_t *description, takt_error *error) {
    network_design design;
    int width, window, retire_ticks, shows_engine;
    double low, high;
    const char *machine_name;
    json_t *input_key, *highest, *tokens;
    json_error_t fault;
    if (json_unpack_ex(description, &fault, 0, "{ss ss si si si sb so sF sF s{ss} so so}", "family",
                       &design.family, "head", &design.head, "width", &width, "window", &window,
                       "retire_ticks", &retire_ticks, "shows_engine", &shows_engine, "input_key",
                       &input_key, "input_low", &low, "input_high", &high, "machine", "name",
                       &machine_name, "highest", &highest, "tokens", &tokens) != 0) {
        (void)fail(error, "line 2: %s", fault.text);
        return NULL;
    }
    design.width = (unsigned)width;
    design.window = (unsigned)window;
    takt_model *self = model_create(&design, NULL, error);
    if (!self) return NULL;
    self->machine = json_incref(json_object_get(description, "machine"));
    self->layout.retire_ticks = lane_least(retire_ticks, LANE_TICKS);
    self->shows_engine = shows_engine;
    if (json_is_string(input_key))
        self->input_key = arena_string(&self->memory, json_string_value(input_key));
    self->input_low = low;
    self->input_high = high;
    if ((read_lists(self, highest, tokens) || fail(error, "line 2: its lists are damaged")) &&
        (read_versions(self, json_object_get(description, "engine")) ||
         fail(error, "line 2: the engine's versions are damaged")) &&
        model_build(self, 0, error)) {
        read_changes(self, json_object_get(description, "guide"));
        return self;
    }
    takt_model_free(self);
    return NULL;
}

static takt_model *parse(bytes file, takt_error *error) {
    if (!check_contents(&file, error)) return NULL;
    const char *end = memchr(file.start, '\n', file.size);
    json_t *description = end ? json_loadb(file.start, end - file.start, 0, NULL) : NULL;
    takt_model *self =
        description || fail(error, "line 2 is not JSON") ? model_of(description, error) : NULL;
    json_decref(description);
    if (!self) return NULL;
    size_t size = self->network.weights.values.count * sizeof(float);
    if (size == (size_t)(file.start + file.size - (end + 1))) {
        memcpy(self->network.weights.values.items, end + 1, size);
        return self;
    }
    (void)fail(error, "its weights do not fit its network");
    takt_model_free(self);
    return NULL;
}

takt_model *takt_model_load(const char *name, takt_error *error) {
    bytes file = {shipped_text("", name, ".model"), SIZE_MAX};
    char *contents = file.start ? NULL : read_file(name, MAX_MODEL_SIZE, &file.size, error);
    if (contents) file.start = contents;
    if (!file.start && !strpbrk(name, "/."))
        append(error->message, sizeof error->message, "; the built-in model is gem5-o3");
    if (!file.start) return NULL;
    takt_model *self = parse(file, error);
    free(contents);
    if (self) self->name = arena_string(&self->memory, name);
    if (self && (!self->memory.failed || fail_memory(error))) return self;
    error->kind = TAKT_ERROR_FAILED;
    error_prefix(error, "%s", name);
    takt_model_free(self);
    return NULL;
}
