/* Files that may be compressed with xz, gzip or zstd, read or written as a stream. */
#ifndef TAKT_BASE_COMPRESSION_COMPRESSED_H
#define TAKT_BASE_COMPRESSION_COMPRESSED_H

#include "base/error.h"

typedef enum { COMPRESSION_NONE, COMPRESSION_XZ, COMPRESSION_GZIP, COMPRESSION_ZSTD } compression;

/* The compression that a name's ending asks for. `stem` gets the length of the name without it. */
compression compression_of_name(const char *path, size_t *stem);

/* ---- Reading. Offsets count bytes after decompression. ---- */

enum { COMPRESSED_HEAD_SIZE = 48 * 1024 };

typedef struct compressed_reader compressed_reader;

/* The compression is known by the contents. "-" is standard input. */
compressed_reader *compressed_open(const char *path, takt_error *error);
void compressed_close(compressed_reader *in);

/* The first COMPRESSED_HEAD_SIZE bytes, or all if there are fewer. They stay unread. */
const uint8_t *compressed_head(const compressed_reader *in, size_t *size);

/* Both return less than `size` only at the end or after a failure. */
size_t compressed_read(compressed_reader *in, void *buffer, size_t size);
uint64_t compressed_skip(compressed_reader *in, uint64_t size);
/* False after a failure. The message names the offset, but not the file. */
bool compressed_check(const compressed_reader *in, takt_error *error);

uint64_t compressed_offset(const compressed_reader *in);
bool compressed_is_packed(const compressed_reader *in);
/* The bytes that the file itself takes; of a pipe, those that have come so far. */
uint64_t compressed_stored_size(const compressed_reader *in);

/* Whether it is an uncompressed file that can be opened again, and read at any offset. */
bool compressed_is_seekable(const compressed_reader *in);
bool compressed_read_at(const compressed_reader *in, uint64_t offset, void *buffer, size_t size);

/* ---- Writing, as base/output.h does: the file appears whole or not at all. ---- */

typedef struct compressed_writer compressed_writer;

/* The compression is known by the name, which must outlive the writer. */
compressed_writer *compressed_create(const char *path, takt_error *error);
compressed_writer *compressed_create_as(const char *path, compression kind, takt_error *error);
bool compressed_write(compressed_writer *out, const void *data, size_t size, takt_error *error);

/* For a file that is worth having unfinished: puts it in place now, with all that was written. */
bool compressed_publish(compressed_writer *out, takt_error *error);
/* Whether it is an uncompressed file, in which bytes can be written again. */
bool compressed_can_rewrite(const compressed_writer *out);
bool compressed_rewrite(compressed_writer *out, uint64_t offset, const void *data, size_t size,
                        takt_error *error);

bool compressed_commit(compressed_writer *out, takt_error *error);
/* The bytes that went to the file. */
uint64_t compressed_written(const compressed_writer *out);
/* Removes a file that was neither committed nor published. */
void compressed_destroy(compressed_writer *out);

#endif
