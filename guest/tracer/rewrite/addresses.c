#include "rewrite/addresses.h"

#include <string.h>

static int64_t sign_extend(uint64_t value, unsigned bytes) {
    unsigned unused_bits = 64 - 8 * bytes;
    return (int64_t)(value << unused_bits) >> unused_bits;
}

static uint64_t address_of(const guest_registers *guest, const scanned_operand *operand,
                           uint64_t extra) {
    const location *place = &operand->place;
    uint64_t sum = extra + (operand->is_constant ? operand->address : (uint64_t)place->offset);
    if (place->base != NO_GPR) sum += guest->gprs[place->base];
    if (place->index != NO_GPR) sum += guest->gprs[place->index] << place->scale_log;
    return (place->is_32_bit ? (uint32_t)sum : sum) + guest->segment_bases[operand->segment];
}

static bool lane_is_active(const code_cache *cache, const scanned_instruction *insn,
                           unsigned lane) {
    if (insn->vector.has_mask_register) return cache->vector_mask[lane / 8] >> lane % 8 & 1;
    return cache->vector_mask[(lane + 1) * insn->operands[0].size - 1] >> 7;
}

/* The stream has room for eight lanes of a gather, and one of a scatter. They are the first that
 * are active, and the rest is zeros. */
static void write_lanes(const code_cache *cache, const scanned_instruction *insn, uint64_t *words) {
    const scanned_operand *operand = &insn->operands[0];
    const size_t index_size = insn->vector.index_size;
    unsigned count = 0;
    for (unsigned lane = 0; lane < insn->vector.lanes && count < operand->words; lane++) {
        if (!lane_is_active(cache, insn, lane)) continue;
        uint64_t index = 0;
        memcpy(&index, cache->vector_indices + lane * index_size, index_size);
        uint64_t offset = (uint64_t)sign_extend(index, index_size) << operand->place.scale_log;
        words[count++] = address_of(&cache->guest, operand, offset);
    }
    while (count < operand->words) words[count++] = 0;
}

void write_indexed_addresses(code_cache *cache, const cache_exit *way_out) {
    const scanned_instruction *insn = way_out->instruction;
    const scanned_operand *operand = &insn->operands[0];
    uint64_t *words = cache->cursor + way_out->word;
    if (insn->indexing == INDEXED_BY_VECTOR) return write_lanes(cache, insn, words);
    uint64_t extra = (uint8_t)cache->guest.gprs[RAX];
    if (insn->indexing == INDEXED_BY_BIT) {
        int64_t bit = sign_extend(cache->guest.gprs[insn->reg], operand->size);
        extra = (uint64_t)(bit >> 3) & -(uint64_t)operand->size;
    }
    for (unsigned i = 0; i < operand->words; i++)
        words[i] = address_of(&cache->guest, operand, extra);
}
