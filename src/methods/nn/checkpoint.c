#include "methods/nn/checkpoint.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "base/output.h"
#include "base/text.h"

/* The file's header. The parts follow it, one after another. */
typedef struct {
    char magic[16];
    uint32_t format, check; /* the parts' CRC-32 */
    uint64_t identity, size;
} checkpoint_header;

static checkpoint_header header_of(const checkpoint *self) {
    checkpoint_header header = {"takt-checkpoint", CHECKPOINT_FORMAT, 0, self->identity, 0};
    for (size_t i = 0; i < self->count; i++) header.size += self->parts[i].size;
    return header;
}

bool checkpoint_save(const checkpoint *self, takt_error *error) {
    checkpoint_header header = header_of(self);
    const checkpoint_part *end = self->parts + self->count;
    for (const checkpoint_part *part = self->parts; part < end; part++)
        if (part->size) header.check = crc32_z(header.check, part->data, part->size);
    output out;
    if (!output_open(&out, self->path, error)) return false;
    fwrite(&header, sizeof header, 1, out.file);
    for (const checkpoint_part *part = self->parts; part < end; part++)
        if (part->size) fwrite(part->data, part->size, 1, out.file);
    return output_commit(&out, error);
}

static bool read_header(const checkpoint *self, checkpoint_header *header, takt_error *error) {
    FILE *file = fopen(self->path, "rbe");
    bool is_whole = file && fread(header, sizeof *header, 1, file) == 1;
    if (file) fclose(file);
    if (!is_whole || memcmp(header->magic, header_of(self).magic, sizeof header->magic) != 0)
        return fail(error, "%s is not a checkpoint of takt's", self->path);
    return header->format == CHECKPOINT_FORMAT ||
           fail(error, "%s has format %u, and this takt reads %d", self->path, header->format,
                CHECKPOINT_FORMAT);
}

static bool read_parts(const checkpoint *self, const checkpoint_header *header, takt_error *error) {
    size_t size, at = sizeof *header;
    char *bytes = read_file(self->path, at + header->size, &size, error);
    bool ok = bytes && ((size == at + header->size &&
                         crc32_z(0, (const Bytef *)bytes + at, header->size) == header->check) ||
                        fail(error, "%s is cut or damaged", self->path));
    for (size_t i = 0; ok && i < self->count; at += self->parts[i++].size)
        if (self->parts[i].size) memcpy(self->parts[i].data, bytes + at, self->parts[i].size);
    free(bytes);
    return ok;
}

checkpoint_outcome checkpoint_load(const checkpoint *self, takt_error *error) {
    checkpoint_header header;
    if (access(self->path, F_OK) != 0) return CHECKPOINT_ABSENT;
    if (!read_header(self, &header, error)) return CHECKPOINT_UNREADABLE;
    if (header.identity != self->identity || header.size != header_of(self).size)
        return CHECKPOINT_OF_OTHER_WORK;
    return read_parts(self, &header, error) ? CHECKPOINT_LOADED : CHECKPOINT_UNREADABLE;
}
