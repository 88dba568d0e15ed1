/* What AVX-512's EVEX prefix adds to an instruction: a write mask, and a broadcast. */
#ifndef TAKT_ENGINE_ISA_X86_EVEX_H
#define TAKT_ENGINE_ISA_X86_EVEX_H

#include "engine/isa/x86/raw.h"

/* Zydis lists the write mask as the second operand. It lists k0 there to mean no mask. */
static inline bool x86_is_write_mask(const ZydisDecodedOperand *operand) {
    return operand->encoding == ZYDIS_OPERAND_ENCODING_MASK;
}

static inline bool x86_has_write_mask(const x86_raw *raw) {
    return raw->info.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX && raw->info.raw.evex.aaa != 0;
}

/* The N of {1toN}, or 1 if the memory operand is not broadcast. */
static inline unsigned x86_broadcast_count(const x86_raw *raw) {
    ZydisBroadcastMode mode = raw->info.avx.broadcast.mode;
    if (mode == ZYDIS_BROADCAST_MODE_INVALID || raw->info.avx.broadcast.is_static) return 1;
    return 2U << (mode - ZYDIS_BROADCAST_MODE_1_TO_2);
}

#endif
