/* Rewrites instructions without running them, so that it covers those that this host lacks. */

#include "base/random.h"
#include "engine/isa/x86/raw.h"
#include "engine/stream/code.h"
#include "rewrite/addresses.h"
#include "rewrite/translate.h"
#include "support/test.h"

enum { TRIALS = 300000, TRIALS_PER_STORE = 10000 };

static code_cache cache;
static scanned_block scanned;

static const translation *rewrite(const uint8_t *code, size_t size) {
    static const cpuid_table lacks_nothing;
    code_source source = {(uintptr_t)code, 1, size, .processor = &lacks_nothing};
    scan_block(&source, &scanned);
    cache_start(&cache);
    return scanned.length ? translate(&cache, &scanned, MODE_TRACE) : NULL;
}

static x86_raw decoded(const uint8_t *code) {
    x86_raw raw;
    assert_true(ZYAN_SUCCESS(x86_decode_raw(code, X86_MAX_LENGTH, &raw)));
    return raw;
}

/* The copy may differ only in that a register, loaded just before it, stands in for rip. */
static void check_copy(const translation *block, const x86_raw *original) {
    const uint8_t *start = block->entry + block->sites[0].host_offset;
    x86_raw copy = decoded(start);
    assert_int_equal(copy.info.mnemonic, original->info.mnemonic);
    assert_int_equal(copy.info.length, original->info.length);
    for (unsigned i = 0; i < original->info.operand_count; i++) {
        const ZydisDecodedOperand *was = &original->operands[i], *is = &copy.operands[i];
        if (was->type == ZYDIS_OPERAND_TYPE_REGISTER)
            assert_int_equal(is->reg.value, was->reg.value);
        if (was->type != ZYDIS_OPERAND_TYPE_MEMORY) continue;
        assert_int_equal(is->mem.disp.value, was->mem.disp.value);
        assert_int_equal(is->mem.index, was->mem.index);
        if (was->mem.base != ZYDIS_REGISTER_RIP && was->mem.base != ZYDIS_REGISTER_EIP) {
            assert_int_equal(is->mem.base, was->mem.base);
            continue;
        }
        uint64_t rip = block->address + block->size;
        x86_raw load =
            decoded(start - (rip > UINT32_MAX ? 10 : 5 + scanned.instructions->extends_base));
        ZydisRegister base = load.operands[0].reg.value;
        assert_int_equal(ZydisRegisterGetId(is->mem.base), ZydisRegisterGetId(base));
        assert_int_equal(load.operands[1].imm.value.u, rip);
        assert_true(block->sites[0].borrowed & 1U << ZydisRegisterGetId(base));
    }
}

/* Mostly the encodings of the later extensions, and often relative to rip. */
static void make_up_instruction(uint8_t bytes[16], uint64_t *random) {
    static const char *const starts[] = {"",     "\x0f",     "\x66\x0f\x38", "\xf3\x0f", "\x67",
                                         "\xc4", "\xc5\xf9", "\xf3",         "\x62",     "\x62"};
    for (int i = 0; i < 16; i++) bytes[i] = random_next(random);
    const char *start = starts[random_below(random, COUNT_OF(starts))];
    for (size_t i = 0; start[i]; i++) bytes[i] = start[i];
    if (bytes[0] == 0xc4) bytes[1] &= 0xe3;
    if (bytes[0] != 0x62) return;
    bytes[1] &= 0xf7;
    bytes[2] |= random_below(random, 2) ? 0x7c : 0x04;
    bytes[3] &= 0x6f;
    if (random_below(random, 2)) bytes[5] = (bytes[5] & 0x38) | 5;
}

TEST(any_instruction_is_copied_whole_and_writes_the_addresses_that_the_engine_expects) {
    uint64_t random = 1;
    unsigned evex_count = 0, relative_count = 0;
    code_store *code = NULL;
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        if (trial % TRIALS_PER_STORE == 0) {
            code_store_destroy(code);
            code = code_store_create();
        }
        uint8_t bytes[16];
        make_up_instruction(bytes, &random);
        const translation *block = rewrite(bytes, sizeof bytes);
        if (!block) continue;
        const scanned_instruction *insn = scanned.instructions;
        takt_error error;
        code_place place = {.function = code_add_function(code, "f", "", &error)};
        const code_block *known = code_add_block(code, &place, bytes, block->size, &error);
        assert_ok(known, error);
        if (insn->kind == INSN_REPEATED) known = code_repeat(code, known, &error);
        if (block->words !=
            known->access_count + (insn->kind == INSN_REPEATED) + (block_last_division(known) >= 0))
            fail_msg("%s: the tracer writes %u words, and the engine has %u accesses",
                     known->instructions[0]->form, block->words, known->access_count);
        x86_raw original = decoded(bytes);
        if (insn->kind != INSN_PLAIN || insn->is_lea_from_rip || x86_is_nop(&original)) continue;
        check_copy(block, &original);
        evex_count += original.info.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX;
        relative_count += insn->rip_modrm_offset != 0;
    }
    code_store_destroy(code);
    assert_true(evex_count > 1000 && relative_count > 1000);
}

/* Follows the first jump of the translation to its stub, whose second instruction names the exit.
 */
static const cache_exit *first_exit_after_entry(const translation *block) {
    const uint8_t *at = block->entry;
    while (*at != 0xe9) at += decoded(at).info.length;
    at = jump_target(at + 1);
    at += decoded(at).info.length;
    x86_raw lea = decoded(at);
    return (const cache_exit *)(at + lea.info.length + lea.operands[1].mem.disp.value);
}

TEST(a_masked_gather_of_sixteen_lanes_gives_its_active_ones) {
    /* vpgatherdd 64(%rbx, %zmm21, 4), %zmm1 {%k3} */
    static const uint8_t gather[16] = {0x62, 0xf2, 0x7d, 0x43, 0x90, 0x4c, 0xab, 0x10};
    const translation *block = rewrite(gather, sizeof gather);
    assert_non_null(block);
    unsigned saved = 0;
    for (const uint8_t *at = block->entry; *at != 0xe9; at += decoded(at).info.length) {
        x86_raw store = decoded(at);
        const uint8_t *to = at + store.info.length + store.operands[0].mem.disp.value;
        ZydisRegister from =
            store.operands[store.info.operand_count_visible / 2 + (*at == 0x62)].reg.value;
        saved += (from == ZYDIS_REGISTER_ZMM21 && to == cache.vector_indices) ||
                 (from == ZYDIS_REGISTER_K3 && to == cache.vector_mask);
    }
    assert_int_equal(saved, 2);

    const int32_t indices[16] = {5, [2] = -1, [9] = 100, [15] = 7};
    memcpy(cache.vector_indices, indices, sizeof indices);
    memcpy(cache.vector_mask, &(uint16_t){1 << 2 | 1 << 9 | 1 << 15}, sizeof(uint16_t));
    cache.guest.gprs[RBX] = 1000;
    uint64_t words[MAX_ACCESSES];
    cache.cursor = words + MAX_ACCESSES;
    write_indexed_addresses(&cache, first_exit_after_entry(block));
    assert_memory_equal(words, ((uint64_t[MAX_ACCESSES]){1060, 1464, 1092}), sizeof words);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            any_instruction_is_copied_whole_and_writes_the_addresses_that_the_engine_expects),
        cmocka_unit_test(a_masked_gather_of_sixteen_lanes_gives_its_active_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
