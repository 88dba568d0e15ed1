/* Floating point, and vectors of any type. One that is wider than a register is done in parts. */
#include <string.h>

#include "methods/ir/lower/emit.h"

enum { XMM_SIZE = 16 };

static const char *integer_multiplication(const emitter *self) {
    if (self->lane_size <= 2) return "pmullw xY";
    if (self->lane_size == 8)
        return "psrlq xi; pmuludq xY; psllq xi; paddq xy; |pmuludq xy; |psrlq xi; pmuludq xy";
    return self->function->has_sse4 ? "pmulld xY"
                                    : "pshufd vyi; pshufd xyi; pmuludq xY; pshufd xxi; punpckldq "
                                      "xy; |pmuludq xy; pshufd xxi";
}

static const char *blend(const emitter *self) {
    return self->function->has_avx ? "blendvps xyz" : "andps xy; orps xy; |andnps xy";
}

static const char *integer_lines(const emitter *self, const ir_value *value) {
    bool has_sse4 = self->function->has_sse4, is_short = self->lane_size <= 2;
    switch (value->opcode) {
    case LL_AND:
    case LL_OR:
    case LL_XOR: return "pand xY";
    case LL_MUL: return integer_multiplication(self);
    case LL_SHL:
    case LL_LSHR:
    case LL_ASHR:
        if (!value->operands[1].value)
            return self->lane_size == 1 ? "psllw xi; pand xy" : "pslld xi";
        return self->function->has_avx2
                   ? "psllvd xy"
                   : "pslld xi; paddd xy; cvttps2dq xx; pmuludq xy; pshufd xxi";
    case LL_UDIV:
    case LL_SDIV: return "pmuludq xy; pshufd xxi; psrld xi; paddd xy; |pshufd xyi; pmuludq xy";
    case LL_UREM:
    case LL_SREM:
        return "pmuludq xy; psrld xi; pmuludq xy; pshufd xxi; psubd xy; |pshufd xyi; pmuludq xy";
    case LL_ICMP:
        return value->predicate == LL_EQ || value->predicate >= LL_SGT ? "pcmpgtd xY"
                                                                       : "pxor xY; pcmpgtd xy";
    default: break;
    }
    switch (value->call) {
    case CALL_MIN_MAX:
        return has_sse4 || is_short ? "pminsw xY"
                                    : "movaps vy; pcmpgtd xY; pand xy; por xy; |pandn xy";
    case CALL_ABS: return has_sse4 ? "pabsd xy" : "psrad xi; pxor xy; psubd xy";
    case CALL_FUNNEL:
    case CALL_SWAP: return "movaps vy; pslld xi; por xy; |psrld xi";
    case CALL_POPULATION:
    case CALL_ZEROS:
        return "psrlw xi; pand xy; psubb xy; psrlw xi; pand xy; paddb xy; psrlw xi; paddb xy; pand "
               "xy; psadbw xy";
    default: return "padd@ xY";
    }
}

static const char *floating_lines(const emitter *self, const ir_value *value) {
    switch (value->opcode) {
    case LL_FMUL: return "mul# xY";
    case LL_FDIV: return "div# xY";
    case LL_FNEG: return "xorps xy";
    case LL_FCMP: return "cmp# xYi";
    default: break;
    }
    switch (value->call) {
    case CALL_MULTIPLY_ADD: return self->function->has_fma ? "fmadd231# xzY" : "mul# xY; add# xZ";
    case CALL_SQRT: return "sqrt# xy";
    case CALL_MATHS: return "sqrt# xy; |ucomiss xy";
    case CALL_SIGN: return "andps xy";
    case CALL_FP_MIN_MAX: return "min# xy; andps xy; orps xy; |cmp# xyi; andnps xy";
    case CALL_ROUND: return "round# xyi";
    default: return "add# xY";
    }
}

/* Emits `lines` once for each register that `type` fills. */
static void emit_parts(emitter *self, ir_type type, const char *lines, bool overwrites) {
    unsigned parts = use_vector_type(self, type);
    const ir_value *load = self->load;
    for (unsigned part = 0; part < parts; part++) {
        if (part > 0) self->next.flags |= STEP_RESTARTS;
        self->load = load;
        self->next.offset = (int32_t)(part * self->vector_size);
        if (overwrites && self->plan->copies && !self->function->has_avx) emit(self, "movaps xy");
        emit(self, lines);
    }
}

/* For instructions that have no form for wide registers. */
static void emit_narrow(emitter *self, ir_type type, const char *lines) {
    use_vector_type(self, type);
    self->vector_size = XMM_SIZE;
    emit(self, lines);
}

static void select_conversion(emitter *self, const ir_value *value) {
    ir_type from = value->operands[0].type, to = value->type,
            wider = from.bits > to.bits ? from : to;
    bool is_resized = from.bits != to.bits && from.bits > 1 && to.bits > 1;
    if (!to.is_vector)
        emit_narrow(self, from.kind == TYPE_FLOAT ? from : to,
                    from.kind == to.kind      ? "cvtss2sd xy"
                    : from.kind == TYPE_FLOAT ? "cvtt#2si dy"
                                              : "xorps vv; cvtsi2# xe");
    else if (value->view.op == TAKT_IR_FP_CONVERT)
        emit_parts(self, wider, is_resized ? "cvtdq2ps xy; pshufd xxi" : "cvtdq2ps xy", false);
    else if (!is_resized || self->function->has_sse4)
        emit_parts(self, wider, is_resized ? "pshufd xyi" : "pand xy", false);
    else
        emit_parts(self, wider,
                   value->opcode == LL_ZEXT ? "punpcklwd xy" : "punpcklwd xy; psrad xi", true);
}

static void select_reduction(emitter *self, const ir_value *value) {
    ir_type type = value->operands[value->operand_count - 2].type;
    bool is_float = type.kind == TYPE_FLOAT;
    if (type.bits == 1) {
        emit_narrow(self, type, "pmovmskb dy; test dd; setz b");
        return;
    }
    unsigned parts = use_vector_type(self, type);
    for (unsigned part = 1; part < parts; part++) emit(self, is_float ? "addps xy" : "paddd xy");
    for (unsigned lanes = type.lanes / parts; lanes > 1; lanes /= 2)
        emit_narrow(self, type, is_float ? "pshufd xxi; addps xy" : "pshufd xxi; paddd xy");
    if (!is_float) emit_narrow(self, type, "movd dx");
}

static void select_lane_move(emitter *self, const ir_value *value) {
    ir_type vector = value->operands[0].type;
    bool is_float = vector.kind == TYPE_FLOAT, has_sse4 = self->function->has_sse4;
    if (value->opcode == LL_EXTRACT_ELEMENT) {
        bool is_first = value->operands[1].kind == OPERAND_NUMBER && !value->operands[1].number;
        emit_narrow(self, vector,
                    is_float   ? "pshufd xyi"
                    : is_first ? "movd dy"
                               : "pshufd xyi; movd dx");
    } else if (self->load) {
        use_vector_type(self, vector);
        self->vector_size = XMM_SIZE;
        self->lane_size = self->load->type.size == 8 ? 8 : 4;
        emit(self, self->lane_size == 8 ? "movhps xY" : "pinsrd xYi");
    } else if (is_float) {
        emit_parts(self, (ir_type){TYPE_FLOAT, vector.bits, 1, 0, false}, "unpcklps xy", true);
    } else {
        emit_narrow(self, vector,
                    value->operands[0].kind == OPERAND_UNUSED ? "movd xe"
                    : has_sse4                                ? "pinsrd xei"
                                                              : "movd xe; punpckldq xy");
    }
}

static void select_choice(emitter *self, const ir_value *value) {
    if (self->plan->is_branch)
        emit_narrow(self, value->type, "movaps xy");
    else
        emit_parts(self, value->type, self->plan->is_min_max ? "min# xy" : blend(self), true);
}

/* Emits a cast between the two register files, or any cast if ir.free_casts is off. */
static void select_move(emitter *self, const ir_value *value) {
    bool from_vector = value->operand_count && is_in_vector_file(value->operands[0].type);
    bool to_vector = is_in_vector_file(value->type);
    emit_narrow(self, (ir_type){TYPE_FLOAT, 32, 1, 0, false},
                from_vector && to_vector ? "andps xy"
                : to_vector              ? "movd xe"
                                         : "movd dy");
}

void select_vector(emitter *self, const ir_value *value) {
    llvm_opcode opcode = value->opcode;
    bool compares = opcode == LL_ICMP || opcode == LL_FCMP;
    ir_type type = compares || value->call == CALL_ROUND ? value->operands[0].type : value->type;
    use_vector_type(self, type);
    if (opcode >= LL_TRUNC && opcode <= LL_FP_EXT)
        select_conversion(self, value);
    else if (value->call == CALL_REDUCE)
        select_reduction(self, value);
    else if (opcode == LL_EXTRACT_ELEMENT || opcode == LL_INSERT_ELEMENT)
        select_lane_move(self, value);
    else if (opcode == LL_SHUFFLE)
        emit_parts(self, type,
                   value->operands[1].kind == OPERAND_UNUSED ? "pshufd xyi" : "shufps xyi",
                   value->operands[1].kind != OPERAND_UNUSED);
    else if (opcode == LL_SELECT)
        select_choice(self, value);
    else if (value->view.op == TAKT_IR_CAST || value->view.op == TAKT_IR_SHUFFLE ||
             !is_in_vector_file(type))
        select_move(self, value);
    else
        emit_parts(self, type,
                   type.kind == TYPE_FLOAT ? floating_lines(self, value)
                                           : integer_lines(self, value),
                   value->call != CALL_SQRT && value->call != CALL_MATHS);
}
