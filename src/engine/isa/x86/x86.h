/* The x86-64 decoder. */
#ifndef TAKT_ENGINE_ISA_X86_X86_H
#define TAKT_ENGINE_ISA_X86_X86_H

#include "base/error.h"
#include "engine/isa/instruction.h"

enum { X86_MAX_LENGTH = 15, X86_MARKER_LENGTH = 7 };

/* Decodes each distinct byte string once, and owns the instructions that it returns. */
typedef struct x86_decoder x86_decoder;

x86_decoder *x86_decoder_create(void);
void x86_decoder_destroy(x86_decoder *decoder);

/* The instruction that `bytes` start with. NULL if they are cut or invalid, or memory ran out. */
const instruction *x86_decode(x86_decoder *decoder, const uint8_t *bytes, size_t size,
                              takt_error *error);

typedef struct {
    char text[128];        /* AT&T syntax */
    const char *extension; /* as isa.extensions names it ("avx2", "avx512"); NULL for x86-64 */
    unsigned length;
    uint64_t target; /* of a direct branch; otherwise UINT64_MAX */
} x86_description;

/* False if the bytes are no instruction. */
bool x86_describe(const uint8_t *bytes, size_t size, uint64_t address, x86_description *out);

void x86_encode_marker(marker_kind kind, uint8_t bytes[X86_MARKER_LENGTH]);

/* As Intel spells it, in any letter case. */
bool x86_is_mnemonic(const char *name);

#endif
