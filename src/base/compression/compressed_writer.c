#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/compression/codec.h"
#include "base/output.h"

struct compressed_writer {
    output target;
    codec *codec;
    uint64_t written;
    uint8_t packed[1 << 16];
};

compression compression_of_name(const char *path, size_t *stem) {
    static const char *const endings[] = {
        [COMPRESSION_XZ] = ".xz", [COMPRESSION_GZIP] = ".gz", [COMPRESSION_ZSTD] = ".zst"};
    const char *ending = strrchr(path, '.');
    *stem = strlen(path);
    for (compression kind = COMPRESSION_XZ; ending && kind < COUNT_OF(endings); kind++) {
        if (strcasecmp(ending, endings[kind]) != 0) continue;
        *stem = ending - path;
        return kind;
    }
    return COMPRESSION_NONE;
}

compressed_writer *compressed_create(const char *path, takt_error *error) {
    size_t stem;
    return compressed_create_as(path, compression_of_name(path, &stem), error);
}

compressed_writer *compressed_create_as(const char *path, compression kind, takt_error *error) {
    compressed_writer *out = calloc(1, sizeof *out);
    bool has_memory = out && (kind == COMPRESSION_NONE || (out->codec = codec_create(kind, true)));
    if (has_memory ? output_open(&out->target, path, error) : fail_memory(error)) return out;
    compressed_destroy(out);
    return NULL;
}

void compressed_destroy(compressed_writer *out) {
    if (!out) return;
    output_abandon(&out->target);
    codec_destroy(out->codec);
    free(out);
}

static bool cannot_write(const compressed_writer *out, takt_error *error) {
    return fail(error, "cannot write %s: %s", out->target.name, strerror(errno));
}

static bool write_stored(compressed_writer *out, const void *data, size_t size, takt_error *error) {
    out->written += size;
    return fwrite(data, 1, size, out->target.file) == size || cannot_write(out, error);
}

static bool write_packed(compressed_writer *out, const void *data, size_t size, bool is_last,
                         takt_error *error) {
    codec_buffers buffers = {.in = data, .in_size = size};
    codec_status status;
    do {
        buffers.out = out->packed;
        buffers.out_size = sizeof out->packed;
        status = codec_step(out->codec, &buffers, is_last);
        if (status > CODEC_IS_WHOLE) return fail_memory(error);
        if (!write_stored(out, out->packed, buffers.out - out->packed, error)) return false;
    } while (is_last ? status != CODEC_IS_WHOLE : buffers.in_size > 0);
    return true;
}

bool compressed_write(compressed_writer *out, const void *data, size_t size, takt_error *error) {
    if (size == 0) return true;
    return out->codec ? write_packed(out, data, size, false, error)
                      : write_stored(out, data, size, error);
}

bool compressed_publish(compressed_writer *out, takt_error *error) {
    output *target = &out->target;
    if (fflush(target->file) != 0 ||
        (target->temporary && rename(target->temporary, target->path) != 0))
        return cannot_write(out, error);
    free(target->temporary);
    target->temporary = NULL;
    return true;
}

bool compressed_can_rewrite(const compressed_writer *out) {
    return out->target.path && !out->codec;
}

bool compressed_rewrite(compressed_writer *out, uint64_t offset, const void *data, size_t size,
                        takt_error *error) {
    FILE *file = out->target.file;
    return (fflush(file) == 0 &&
            pwrite(fileno(file), data, size, (off_t)offset) == (ssize_t)size) ||
           cannot_write(out, error);
}

bool compressed_commit(compressed_writer *out, takt_error *error) {
    return (!out->codec || write_packed(out, "", 0, true, error)) &&
           output_commit(&out->target, error);
}

uint64_t compressed_written(const compressed_writer *out) {
    return out->written;
}
