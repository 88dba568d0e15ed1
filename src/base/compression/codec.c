#include "base/compression/codec.h"

#define ZLIB_CONST
#include <limits.h>
#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

enum {
    MEMORY_LIMIT_BITS = 30,
    GZIP_WINDOW = MAX_WBITS + 16, /* zlib's way to ask for gzip's header */
    GZIP_MEMORY_LEVEL = 8,
    /* Traces are large and repeat themselves, so the slow levels gain little. */
    GZIP_LEVEL = 4,
    XZ_LEVEL = 2,
    MOST_XZ_THREADS = 8
};

struct codec {
    compression kind;
    bool compresses;
    lzma_stream xz;
    z_stream gzip;
    ZSTD_CCtx *zstd_packer;
    ZSTD_DCtx *zstd_unpacker;
};

const char *compression_name(compression kind) {
    static const char *const names[] = {"none", "xz", "gzip", "zstd"};
    return names[kind];
}

static bool start_xz(codec *self) {
    lzma_mt setup = {.threads = min_u64(max_u64(lzma_cputhreads(), 1), MOST_XZ_THREADS),
                     .preset = XZ_LEVEL,
                     .check = LZMA_CHECK_CRC64};
    return (self->compresses ? lzma_stream_encoder_mt(&self->xz, &setup)
                             : lzma_stream_decoder(&self->xz, 1u << MEMORY_LIMIT_BITS,
                                                   LZMA_CONCATENATED)) == LZMA_OK;
}

static bool start_gzip(codec *self) {
    return (self->compresses ? deflateInit2(&self->gzip, GZIP_LEVEL, Z_DEFLATED, GZIP_WINDOW,
                                            GZIP_MEMORY_LEVEL, Z_DEFAULT_STRATEGY)
                             : inflateInit2(&self->gzip, GZIP_WINDOW)) == Z_OK;
}

static bool start_zstd(codec *self) {
    if (self->compresses)
        return (self->zstd_packer = ZSTD_createCCtx()) &&
               !ZSTD_isError(ZSTD_CCtx_setParameter(self->zstd_packer, ZSTD_c_checksumFlag, 1));
    return (self->zstd_unpacker = ZSTD_createDCtx()) &&
           !ZSTD_isError(
               ZSTD_DCtx_setParameter(self->zstd_unpacker, ZSTD_d_windowLogMax, MEMORY_LIMIT_BITS));
}

codec *codec_create(compression kind, bool compresses) {
    codec *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->kind = kind;
    self->compresses = compresses;
    if ((kind == COMPRESSION_XZ     ? start_xz
         : kind == COMPRESSION_GZIP ? start_gzip
                                    : start_zstd)(self))
        return self;
    codec_destroy(self);
    return NULL;
}

void codec_destroy(codec *self) {
    if (!self) return;
    lzma_end(&self->xz);
    (self->compresses ? deflateEnd : inflateEnd)(&self->gzip);
    ZSTD_freeCCtx(self->zstd_packer);
    ZSTD_freeDCtx(self->zstd_unpacker);
    free(self);
}

static void advance(codec_buffers *buffers, size_t taken, size_t made) {
    buffers->in += taken;
    buffers->in_size -= taken;
    buffers->out += made;
    buffers->out_size -= made;
}

static codec_status step_xz(lzma_stream *xz, codec_buffers *buffers, bool is_last) {
    xz->next_in = buffers->in;
    xz->avail_in = buffers->in_size;
    xz->next_out = buffers->out;
    xz->avail_out = buffers->out_size;
    lzma_ret result = lzma_code(xz, is_last ? LZMA_FINISH : LZMA_RUN);
    advance(buffers, buffers->in_size - xz->avail_in, buffers->out_size - xz->avail_out);
    if (result == LZMA_MEMLIMIT_ERROR || result == LZMA_MEM_ERROR)
        return CODEC_NEEDS_TOO_MUCH_MEMORY;
    if (result == LZMA_STREAM_END) return CODEC_IS_WHOLE;
    return result == LZMA_OK || result == LZMA_BUF_ERROR ? CODEC_GOES_ON : CODEC_FAILED;
}

static codec_status step_gzip(codec *self, codec_buffers *buffers, bool is_last) {
    z_stream *gzip = &self->gzip;
    /* Tapes and dd pad a file with zeros after its last member. */
    if (!self->compresses && gzip->total_in == 0 && buffers->in_size > 0 && *buffers->in == 0) {
        while (buffers->in_size > 0 && *buffers->in == 0) advance(buffers, 1, 0);
        return CODEC_IS_WHOLE;
    }
    gzip->next_in = buffers->in;
    gzip->avail_in = min_u64(buffers->in_size, UINT_MAX);
    gzip->next_out = buffers->out;
    gzip->avail_out = min_u64(buffers->out_size, UINT_MAX);
    int result = self->compresses ? deflate(gzip, is_last ? Z_FINISH : Z_NO_FLUSH)
                                  : inflate(gzip, Z_NO_FLUSH);
    advance(buffers, gzip->next_in - buffers->in, gzip->next_out - buffers->out);
    if (result == Z_STREAM_END && !self->compresses) inflateReset(gzip);
    if (result == Z_STREAM_END) return CODEC_IS_WHOLE;
    return result == Z_OK || result == Z_BUF_ERROR ? CODEC_GOES_ON : CODEC_FAILED;
}

static codec_status step_zstd(codec *self, codec_buffers *buffers, bool is_last) {
    ZSTD_inBuffer in = {buffers->in, buffers->in_size, 0};
    ZSTD_outBuffer out = {buffers->out, buffers->out_size, 0};
    size_t left = self->compresses ? ZSTD_compressStream2(self->zstd_packer, &out, &in,
                                                          is_last ? ZSTD_e_end : ZSTD_e_continue)
                                   : ZSTD_decompressStream(self->zstd_unpacker, &out, &in);
    advance(buffers, in.pos, out.pos);
    if (ZSTD_getErrorCode(left) == ZSTD_error_frameParameter_windowTooLarge)
        return CODEC_NEEDS_TOO_MUCH_MEMORY;
    return ZSTD_isError(left) ? CODEC_FAILED : left == 0 ? CODEC_IS_WHOLE : CODEC_GOES_ON;
}

codec_status codec_step(codec *self, codec_buffers *buffers, bool is_last) {
    if (self->kind == COMPRESSION_XZ) return step_xz(&self->xz, buffers, is_last);
    return (self->kind == COMPRESSION_GZIP ? step_gzip : step_zstd)(self, buffers, is_last);
}
