/* One interface to liblzma, zlib and libzstd. */
#ifndef TAKT_BASE_COMPRESSION_CODEC_H
#define TAKT_BASE_COMPRESSION_CODEC_H

#include "base/compression/compressed.h"

typedef struct codec codec;

/* codec_step advances these past what it has read and written. */
typedef struct {
    const uint8_t *in;
    size_t in_size;
    uint8_t *out;
    size_t out_size;
} codec_buffers;

typedef enum {
    CODEC_GOES_ON,
    CODEC_IS_WHOLE, /* the data may end here; files that were joined with `cat` go on */
    CODEC_FAILED,
    CODEC_NEEDS_TOO_MUCH_MEMORY
} codec_status;

/* NULL when memory runs out. */
codec *codec_create(compression kind, bool compresses);
void codec_destroy(codec *self);

/* `is_last` says that no input follows this. */
codec_status codec_step(codec *self, codec_buffers *buffers, bool is_last);

const char *compression_name(compression kind);

#endif
