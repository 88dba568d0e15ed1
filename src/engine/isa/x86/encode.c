#include "engine/isa/x86/encode.h"

#include <string.h>

/* Zydis numbers them in alphabetical order. */
ZydisMnemonic x86_mnemonic_named(const char *name) {
    for (int low = ZYDIS_MNEMONIC_INVALID + 1, high = ZYDIS_MNEMONIC_MAX_VALUE; low <= high;) {
        int middle = (low + high) / 2, order = strcmp(name, ZydisMnemonicGetString(middle));
        if (order == 0) return middle;
        if (order < 0)
            high = middle - 1;
        else
            low = middle + 1;
    }
    return ZYDIS_MNEMONIC_INVALID;
}

unsigned x86_encode(ZydisMnemonic mnemonic, const x86_operand *operands, uint64_t address,
                    uint8_t bytes[X86_MAX_LENGTH]) {
    ZydisEncoderRequest request = {.machine_mode = ZYDIS_MACHINE_MODE_LONG_64,
                                   .mnemonic = mnemonic};
    for (; operands->type != ZYDIS_OPERAND_TYPE_UNUSED; operands++)
        request.operands[request.operand_count++] = *operands;
    ZyanUSize size = X86_MAX_LENGTH;
    return ZYAN_FAILED(ZydisEncoderEncodeInstructionAbsolute(&request, bytes, &size, address))
               ? 0
               : size;
}
