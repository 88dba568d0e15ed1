#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/compression/codec.h"
#include "base/file_guard.h"

struct compressed_reader {
    int file;
    bool is_regular, file_has_ended, is_whole, has_failed;
    compression kind;
    codec *codec;
    codec_buffers buffers;
    uint64_t offset, file_offset, file_size;
    takt_error failure;
    size_t head_size;
    uint8_t head[COMPRESSED_HEAD_SIZE], packed[COMPRESSED_HEAD_SIZE];
};

static size_t read_stored(compressed_reader *in, uint8_t *buffer, size_t size) {
    size_t done = 0;
    while (done < size && !in->file_has_ended && !in->has_failed) {
        ssize_t got = read(in->file, buffer + done, size - done);
        if (got < 0 && errno != EINTR)
            in->has_failed = !fail(&in->failure, "cannot be read at offset %" PRIu64 ": %s",
                                   in->file_offset + done, strerror(errno));
        in->file_has_ended = got == 0;
        done += got > 0 ? got : 0;
    }
    in->file_offset += done;
    return done;
}

static void stop(compressed_reader *in, const char *why) {
    in->has_failed = !fail(&in->failure, "the %s data %s at offset %" PRIu64,
                           compression_name(in->kind), why, in->file_offset - in->buffers.in_size);
}

static size_t read_unpacked(compressed_reader *in, uint8_t *buffer, size_t size) {
    if (!in->codec) return read_stored(in, buffer, size);
    codec_buffers *buffers = &in->buffers;
    buffers->out = buffer;
    buffers->out_size = size;
    while (buffers->out_size > 0 && !in->has_failed) {
        if (buffers->in_size == 0) {
            buffers->in = in->packed;
            buffers->in_size = read_stored(in, in->packed, sizeof in->packed);
        }
        bool is_last = buffers->in_size == 0;
        if (in->has_failed || (is_last && in->is_whole)) break;
        size_t room = buffers->out_size;
        codec_status status = codec_step(in->codec, buffers, is_last);
        in->is_whole = status == CODEC_IS_WHOLE;
        if (status == CODEC_FAILED) stop(in, "is damaged");
        if (status == CODEC_NEEDS_TOO_MUCH_MEMORY) stop(in, "needs over 1 GiB of memory");
        if (status == CODEC_GOES_ON && is_last && buffers->out_size == room) stop(in, "is cut");
    }
    return size - buffers->out_size;
}

static bool starts_with(const compressed_reader *in, const char *magic) {
    return in->head_size >= strlen(magic) && memcmp(in->head, magic, strlen(magic)) == 0;
}

static bool read_head(compressed_reader *in, takt_error *error) {
    in->head_size = read_stored(in, in->head, sizeof in->head);
    if (!compressed_check(in, error)) return false;
    if (starts_with(in, "BZh") && in->head_size > 10 && memcmp(in->head + 4, "1AY&SY", 6) == 0)
        return fail(error, "takt reads xz, gzip and zstd, but not bzip2; pipe it in from bzcat");
    in->kind = starts_with(in, "\3757zXZ")       ? COMPRESSION_XZ
               : starts_with(in, "\037\213\010") ? COMPRESSION_GZIP
               : starts_with(in, "(\265/\375") || starts_with(in, "P*M\030") /* as pzstd starts */
                   ? COMPRESSION_ZSTD
                   : COMPRESSION_NONE;
    if (in->kind == COMPRESSION_NONE) return true;
    if (!(in->codec = codec_create(in->kind, false))) return fail_memory(error);
    in->buffers.in = memcpy(in->packed, in->head, in->head_size);
    in->buffers.in_size = in->head_size;
    in->head_size = read_unpacked(in, in->head, sizeof in->head);
    return in->head_size > 0 || compressed_check(in, error);
}

static bool open_file(compressed_reader *in, const char *path, takt_error *error) {
    bool is_standard = strcmp(path, "-") == 0;
    in->file = is_standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_CLOEXEC);
    struct stat status;
    if (in->file < 0 || fstat(in->file, &status) != 0) return fail(error, "%s", strerror(errno));
    if (S_ISDIR(status.st_mode)) return fail(error, "%s", strerror(EISDIR));
    in->is_regular = S_ISREG(status.st_mode) && !is_standard;
    in->file_size = status.st_size;
    return true;
}

compressed_reader *compressed_open(const char *path, takt_error *error) {
    if (!file_guard_allows_reading(path, error)) return NULL;
    compressed_reader *in = calloc(1, sizeof *in);
    if (in ? open_file(in, path, error) && read_head(in, error) : fail_memory(error)) return in;
    error_prefix(error, "cannot read %s", path);
    compressed_close(in);
    return NULL;
}

void compressed_close(compressed_reader *in) {
    if (!in) return;
    if (in->file >= 0) close(in->file);
    codec_destroy(in->codec);
    free(in);
}

const uint8_t *compressed_head(const compressed_reader *in, size_t *size) {
    *size = in->head_size;
    return in->head;
}

size_t compressed_read(compressed_reader *in, void *buffer, size_t size) {
    size_t done = in->offset < in->head_size ? min_u64(size, in->head_size - in->offset) : 0;
    if (done) memcpy(buffer, in->head + in->offset, done);
    if (done < size) done += read_unpacked(in, (uint8_t *)buffer + done, size - done);
    in->offset += done;
    return done;
}

uint64_t compressed_skip(compressed_reader *in, uint64_t size) {
    uint64_t start = in->offset;
    if (compressed_is_seekable(in)) {
        in->offset += min_u64(size, max_u64(in->file_size, start) - start);
        in->file_offset = lseek(in->file, (off_t)max_u64(in->offset, in->head_size), SEEK_SET);
        return in->offset - start;
    }
    uint8_t ignored[1 << 14];
    while (in->offset - start < size &&
           compressed_read(in, ignored, min_u64(size - (in->offset - start), sizeof ignored))) {
    }
    return in->offset - start;
}

bool compressed_check(const compressed_reader *in, takt_error *error) {
    if (in->has_failed) *error = in->failure;
    return !in->has_failed;
}

uint64_t compressed_offset(const compressed_reader *in) {
    return in->offset;
}

bool compressed_is_packed(const compressed_reader *in) {
    return in->codec != NULL;
}

uint64_t compressed_stored_size(const compressed_reader *in) {
    return in->is_regular ? in->file_size : in->file_offset;
}

bool compressed_is_seekable(const compressed_reader *in) {
    return in->is_regular && !in->codec;
}

bool compressed_read_at(const compressed_reader *in, uint64_t offset, void *buffer, size_t size) {
    return pread(in->file, buffer, size, (off_t)offset) == (ssize_t)size;
}
