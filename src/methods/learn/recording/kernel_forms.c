#include "methods/learn/recording/kernel_forms.h"

#include <stdio.h>
#include <string.h>

#include "base/random.h"

/* A mnemonic that is listed twice is drawn twice as often. */
static const char *const mnemonics[FORM_GROUPS] = {
    [FORMS_MOVE] = "mov mov mov mov mov mov mov mov movzx movzx movsx movsxd lea lea lea cdqe cwde "
                   "cdq cqo xchg",
    [FORMS_ARITHMETIC] = "add add add add sub sub and and or xor xor cmp cmp test inc dec neg not "
                         "adc sbb",
    [FORMS_BITS] = "shl shl shl shr shr shr sar sar rol ror bswap bt bts btr btc bsf bsr shld shrd",
    [FORMS_CONDITIONAL] =
        "cmovz cmovnz cmovb cmovnb cmovbe cmovnbe cmovl cmovnl cmovle cmovnle cmovs cmovns setz "
        "setnz setb setnb setbe setnbe setl setnl setle setnle sets setp setnp seto",
    [FORMS_MULTIPLY] = "imul imul imul imul mul",
    [FORMS_SCALAR_FLOAT] =
        "addsd addsd addss subsd subss mulsd mulsd mulss divsd divss sqrtsd sqrtss minsd minss "
        "maxsd maxss comisd comiss ucomisd ucomiss cmpsd cmpss cvtsi2sd cvtsi2ss cvttsd2si "
        "cvttss2si cvtsd2si cvtss2si cvtsd2ss cvtss2sd",
    [FORMS_PACKED_FLOAT] =
        "addpd addps subpd subps mulpd mulps divpd divps sqrtpd sqrtps minpd minps maxpd maxps "
        "andpd andps andnpd andnps orpd orps xorpd xorps cmppd cmpps shufpd shufps unpcklpd "
        "unpckhpd unpcklps unpckhps cvtdq2pd cvtdq2ps cvtps2pd cvtpd2ps cvttps2dq cvttpd2dq "
        "cvtps2dq",
    [FORMS_VECTOR_MOVE] = "movsd movsd movsd movss movss movaps movapd movups movupd movdqa movdqu "
                          "movd movq movlpd movhpd movlps movhps movhlps movlhps pmovmskb movmskpd "
                          "movmskps pextrw pinsrw",
    [FORMS_VECTOR_INTEGER] =
        "paddb paddw paddd paddq psubb psubw psubd psubq paddsw paddusb paddusw psubsw psubusb "
        "psubusw pand pandn por pxor pcmpeqb pcmpeqw pcmpeqd pcmpgtb pcmpgtw pcmpgtd pminub pmaxub "
        "pminsw pmaxsw pavgb pavgw pmullw pmulhw pmulhuw pmuludq pmaddwd psadbw psllw pslld psllq "
        "psrlw psrld psrlq psraw psrad pslldq psrldq pshufd pshuflw pshufhw punpcklbw punpckhbw "
        "punpcklwd punpckhwd punpckldq punpckhdq punpcklqdq punpckhqdq packuswb packsswb packssdw"};

static ZydisMnemonic draw_mnemonic(form_group group, uint64_t *random) {
    const char *list = mnemonics[group];
    unsigned count = 1;
    for (const char *at = list; *at; at++) count += *at == ' ';
    for (unsigned skipped = random_below(random, count); skipped > 0; skipped--)
        list += strcspn(list, " ") + 1;
    char name[16];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(list, " "), list);
    return x86_mnemonic_named(name);
}

operand data_register(unsigned number, unsigned size) {
    unsigned id = number < 4 ? number : number + 4;
    /* ah, ch, dh and bh come between bl and spl. */
    if (size == 1) return register_operand(ZYDIS_REGISTER_AL + id + (id < 4 ? 0 : 4));
    return register_operand(id + (size == 2   ? ZYDIS_REGISTER_AX
                                  : size == 4 ? ZYDIS_REGISTER_EAX
                                              : ZYDIS_REGISTER_RAX));
}

static unsigned draw_size(uint64_t *random) {
    static const unsigned sizes[] = {1, 2, 4, 4, 4, 4, 8, 8, 8, 8};
    return sizes[random_below(random, COUNT_OF(sizes))];
}

static operand draw_register(const form_request *request, unsigned size, uint64_t *random) {
    unsigned number = random_below(random, request->registers);
    return request->group >= FORMS_SCALAR_FLOAT && random_below(random, 4)
               ? register_operand(ZYDIS_REGISTER_XMM0 + number)
               : data_register(number, random_below(random, 4) ? size : draw_size(random));
}

/* What lea computes need not be an address that exists. */
static operand draw_sum(const form_request *request, uint64_t *random) {
    operand sum = memory_at(data_register(random_below(random, request->registers), 8).reg.value,
                            random_below(random, 2) ? random_below(random, 300) : 0, 8);
    if (random_below(random, 6) == 0) {
        sum.mem.base = ZYDIS_REGISTER_RIP;
        sum.mem.displacement = PROBE_TABLE;
    } else if (random_below(random, 2)) {
        sum.mem.index = data_register(random_below(random, request->registers), 8).reg.value;
        sum.mem.scale = 1 << random_below(random, 4);
    }
    return sum;
}

static void draw_operands(ZydisMnemonic mnemonic, const form_request *request, uint64_t *random,
                          operand operands[4]) {
    unsigned size = draw_size(random), count = random_below(random, 4);
    if (request->memory) count = max_u64(count, 2 - request->stores);
    for (unsigned i = 0; i < count; i++) operands[i] = draw_register(request, size, random);
    if (count == 3 || (count == 2 && random_below(random, 3) == 0))
        operands[count - 1] =
            immediate(1 + random_below(random, random_below(random, 5) ? 15 : 9999));
    if (mnemonic == ZYDIS_MNEMONIC_LEA) operands[1] = draw_sum(request, random);
    if (!request->memory) return;
    bool only_reads = mnemonic == ZYDIS_MNEMONIC_CMP || mnemonic == ZYDIS_MNEMONIC_TEST;
    operand *place = &operands[request->stores || (only_reads && random_below(random, 2)) ? 0 : 1];
    *place = *request->memory;
    place->mem.size = request->group >= FORMS_SCALAR_FLOAT ? 4U << random_below(random, 3)
                      : random_below(random, 4)            ? size
                                                           : draw_size(random);
}

/* A bit test with a register's bit number reaches far past its operand, a bare movsd or cmpsd
 * is a string instruction, and bswap is not defined on 16 bits. */
static bool is_safe(ZydisMnemonic mnemonic, const form_request *request, const operand *operands) {
    bool tests_bit = mnemonic >= ZYDIS_MNEMONIC_BT && mnemonic <= ZYDIS_MNEMONIC_BTS;
    if (request->memory && (tests_bit || mnemonic == ZYDIS_MNEMONIC_XCHG)) return false;
    if (mnemonic == ZYDIS_MNEMONIC_BSWAP) return operands[0].reg.value >= ZYDIS_REGISTER_EAX;
    return request->group < FORMS_SCALAR_FLOAT || operands[1].type != ZYDIS_OPERAND_TYPE_UNUSED;
}

void emit_random_form(probe *program, const form_request *request, uint64_t *random) {
    enum { MNEMONICS_TRIED = 8, SHAPES_TRIED = 48 };
    for (unsigned i = 0; i < MNEMONICS_TRIED; i++) {
        ZydisMnemonic mnemonic = draw_mnemonic(request->group, random);
        for (unsigned k = 0; k < SHAPES_TRIED; k++) {
            operand operands[4] = {0};
            uint8_t bytes[X86_MAX_LENGTH];
            draw_operands(mnemonic, request, random, operands);
            if (!is_safe(mnemonic, request, operands) ||
                !x86_encode(mnemonic, operands, program->at, bytes))
                continue;
            probe_emit(program, mnemonic, operands);
            return;
        }
    }
    operand moved = data_register(random_below(random, request->registers), 4);
    operand other = request->memory ? *request->memory : data_register(0, 4);
    other.mem.size = 4;
    EMIT(program, MOV, request->stores ? other : moved, request->stores ? moved : other);
}
