/* Decoding, with a cache: a large program has a few tens of thousands of distinct instructions. */
#include <stdlib.h>

#include "base/arena.h"
#include "base/map.h"
#include "base/random.h"
#include "engine/isa/x86/raw.h"

struct x86_decoder {
    arena memory;
    map instructions; /* of cached_instruction, by bytes */
    map forms;        /* of form_name */
    x86_mnemonic mnemonics[ZYDIS_MNEMONIC_MAX_VALUE + 1];
};

typedef struct {
    instruction insn;
    uint8_t bytes[X86_MAX_LENGTH];
} cached_instruction;

typedef struct {
    const char *name;
} form_name;

x86_decoder *x86_decoder_create(void) {
    return calloc(1, sizeof(x86_decoder));
}

void x86_decoder_destroy(x86_decoder *decoder) {
    if (!decoder) return;
    map_free(&decoder->instructions);
    map_free(&decoder->forms);
    arena_free(&decoder->memory);
    free(decoder);
}

static const char *intern_form(x86_decoder *decoder, const x86_raw *raw) {
    char name[X86_FORM_SIZE];
    x86_name_form(raw, name);
    form_name *form = map_find_named(&decoder->forms, name);
    if (form) return form->name;
    form = arena_array(&decoder->memory, form_name, 1);
    if (!form || !(form->name = arena_string(&decoder->memory, name))) return NULL;
    return map_add_named(&decoder->forms, form) ? form->name : NULL;
}

/* No instruction's bytes are the start of another's, so a prefix that matches is the same one. */
static bool starts_bytes(const void *item, const void *bytes) {
    const cached_instruction *cached = item;
    for (unsigned i = 0; i < cached->insn.length; i++)
        if (cached->bytes[i] != ((const uint8_t *)bytes)[i]) return false;
    return true;
}

static bool translate(x86_decoder *decoder, const x86_raw *raw, instruction *insn) {
    insn->length = raw->info.length;
    insn->form = intern_form(decoder, raw);
    insn->extension = x86_extension_of(&raw->info);
    x86_classify(raw, &decoder->mnemonics[raw->info.mnemonic], insn);
    x86_read_operands(raw, insn);
    x86_read_effect(raw, insn);
    insn->marker = x86_marker_of(raw);
    insn->quotient_size = x86_quotient_size(&raw->info);
    insn->is_signed_division = raw->info.mnemonic == ZYDIS_MNEMONIC_IDIV;
    memory_access accesses[MAX_ACCESSES];
    insn->access_count = instruction_accesses(insn, false, accesses);
    return insn->form != NULL;
}

const instruction *x86_decode(x86_decoder *decoder, const uint8_t *bytes, size_t size,
                              takt_error *error) {
    ZydisDecoder zydis = x86_zydis_decoder();
    ZydisDecoderContext context;
    x86_raw raw;
    ZyanStatus status = ZydisDecoderDecodeInstruction(&zydis, &context, bytes, size, &raw.info);
    if (!ZYAN_SUCCESS(status)) {
        error_set(error, TAKT_ERROR_FAILED,
                  status == ZYDIS_STATUS_NO_MORE_DATA ? "the instruction is cut short"
                                                      : "not an x86-64 instruction");
        return NULL;
    }
    uint64_t hash = hash_bytes(0, bytes, raw.info.length);
    cached_instruction *cached = map_find(&decoder->instructions, hash, starts_bytes, bytes);
    if (cached) return &cached->insn;

    ZydisDecoderDecodeOperands(&zydis, &context, &raw.info, raw.operands, raw.info.operand_count);
    cached = arena_array(&decoder->memory, cached_instruction, 1);
    if (!cached || !translate(decoder, &raw, &cached->insn) ||
        !map_add(&decoder->instructions, hash, cached)) {
        (void)fail_memory(error);
        return NULL;
    }
    memcpy(cached->bytes, bytes, raw.info.length);
    return &cached->insn;
}
