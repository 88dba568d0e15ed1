#include "methods/ir/program/describe.h"

#include <string.h>

static const struct {
    const char *name;
    takt_ir_op op;
} opcodes[LL_OPCODES] = {[LL_RET] = {"ret", TAKT_IR_CALL},
                         [LL_BR] = {"br", TAKT_IR_BRANCH},
                         [LL_SWITCH] = {"switch", TAKT_IR_BRANCH},
                         [LL_INDIRECT_BR] = {"indirectbr", TAKT_IR_BRANCH},
                         [LL_UNREACHABLE] = {"unreachable", TAKT_IR_OTHER},
                         [LL_ADD] = {"add", TAKT_IR_ADD},
                         [LL_FADD] = {"fadd", TAKT_IR_FP_ADD},
                         [LL_SUB] = {"sub", TAKT_IR_ADD},
                         [LL_FSUB] = {"fsub", TAKT_IR_FP_ADD},
                         [LL_MUL] = {"mul", TAKT_IR_MULTIPLY},
                         [LL_FMUL] = {"fmul", TAKT_IR_FP_MULTIPLY},
                         [LL_UDIV] = {"udiv", TAKT_IR_DIVIDE},
                         [LL_SDIV] = {"sdiv", TAKT_IR_DIVIDE},
                         [LL_FDIV] = {"fdiv", TAKT_IR_FP_DIVIDE},
                         [LL_UREM] = {"urem", TAKT_IR_DIVIDE},
                         [LL_SREM] = {"srem", TAKT_IR_DIVIDE},
                         [LL_FREM] = {"frem", TAKT_IR_CALL},
                         [LL_SHL] = {"shl", TAKT_IR_SHIFT},
                         [LL_LSHR] = {"lshr", TAKT_IR_SHIFT},
                         [LL_ASHR] = {"ashr", TAKT_IR_SHIFT},
                         [LL_AND] = {"and", TAKT_IR_LOGIC},
                         [LL_OR] = {"or", TAKT_IR_LOGIC},
                         [LL_XOR] = {"xor", TAKT_IR_LOGIC},
                         [LL_ALLOCA] = {"alloca", TAKT_IR_OTHER},
                         [LL_LOAD] = {"load", TAKT_IR_LOAD},
                         [LL_STORE] = {"store", TAKT_IR_STORE},
                         [LL_GEP] = {"getelementptr", TAKT_IR_ADD},
                         [LL_TRUNC] = {"trunc", TAKT_IR_CAST},
                         [LL_ZEXT] = {"zext", TAKT_IR_CAST},
                         [LL_SEXT] = {"sext", TAKT_IR_CAST},
                         [LL_FP_TO_UI] = {"fptoui", TAKT_IR_FP_CONVERT},
                         [LL_FP_TO_SI] = {"fptosi", TAKT_IR_FP_CONVERT},
                         [LL_UI_TO_FP] = {"uitofp", TAKT_IR_FP_CONVERT},
                         [LL_SI_TO_FP] = {"sitofp", TAKT_IR_FP_CONVERT},
                         [LL_FP_TRUNC] = {"fptrunc", TAKT_IR_FP_CONVERT},
                         [LL_FP_EXT] = {"fpext", TAKT_IR_FP_CONVERT},
                         [LL_PTR_TO_INT] = {"ptrtoint", TAKT_IR_CAST},
                         [LL_INT_TO_PTR] = {"inttoptr", TAKT_IR_CAST},
                         [LL_BITCAST] = {"bitcast", TAKT_IR_CAST},
                         [LL_ICMP] = {"icmp", TAKT_IR_ADD},
                         [LL_FCMP] = {"fcmp", TAKT_IR_FP_ADD},
                         [LL_PHI] = {"phi", TAKT_IR_PHI},
                         [LL_CALL] = {"call", TAKT_IR_CALL},
                         [LL_SELECT] = {"select", TAKT_IR_SELECT},
                         [LL_VA_ARG] = {"va_arg", TAKT_IR_OTHER},
                         [LL_EXTRACT_ELEMENT] = {"extractelement", TAKT_IR_SHUFFLE},
                         [LL_INSERT_ELEMENT] = {"insertelement", TAKT_IR_SHUFFLE},
                         [LL_SHUFFLE] = {"shufflevector", TAKT_IR_SHUFFLE},
                         [LL_EXTRACT_VALUE] = {"extractvalue", TAKT_IR_SHUFFLE},
                         [LL_INSERT_VALUE] = {"insertvalue", TAKT_IR_SHUFFLE},
                         [LL_FENCE] = {"fence", TAKT_IR_OTHER},
                         [LL_CMPXCHG] = {"cmpxchg", TAKT_IR_OTHER},
                         [LL_ATOMIC_RMW] = {"atomicrmw", TAKT_IR_OTHER},
                         [LL_ADDRESS_SPACE_CAST] = {"addrspacecast", TAKT_IR_CAST},
                         [LL_FNEG] = {"fneg", TAKT_IR_FP_ADD},
                         [LL_FREEZE] = {"freeze", TAKT_IR_CAST}};

#define MATHS_NAMES                                                                                \
    "sin cos tan asin acos atan atan2 sinh cosh tanh exp exp2 exp10 expm1 log log2 log10 log1p "   \
    "pow powi cbrt hypot erf erfc fmod ldexp round lround llround "

/* Traces depend on which calls check memory, access it or leave the trace: see tracer/events.h. */
static const struct {
    ir_call_kind kind;
    takt_ir_op op;
    const char *names; /* after "llvm." */
} intrinsics[] = {
    {CALL_IGNORED, TAKT_IR_CAST,
     "lifetime dbg assume experimental.noalias donothing sideeffect pseudoprobe invariant "
     "var.annotation prefetch va_end "},
    {CALL_IDENTITY, TAKT_IR_CAST,
     "expect threadlocal ptrmask launder strip ssa.copy ptr.annotation annotation "
     "arithmetic.fence objectsize is.constant stacksave frameaddress returnaddress "},
    {CALL_COPY, TAKT_IR_OTHER, "memcpy memmove "},
    {CALL_FILL, TAKT_IR_OTHER, "memset "},
    {CALL_MASKED_LOAD, TAKT_IR_LOAD, "masked.load masked.gather "},
    {CALL_MASKED_STORE, TAKT_IR_STORE, "masked.store masked.scatter "},
    {CALL_STACK, TAKT_IR_OTHER, "stackrestore va_start va_copy "},
    {CALL_MIN_MAX, TAKT_IR_ADD, "smin smax umin umax scmp ucmp "},
    {CALL_ABS, TAKT_IR_ADD, "abs "},
    {CALL_SATURATING, TAKT_IR_ADD, "sadd.sat uadd.sat ssub.sat usub.sat "},
    {CALL_ADD_OVERFLOW, TAKT_IR_ADD, "sadd uadd ssub usub "},
    {CALL_MULTIPLY_OVERFLOW, TAKT_IR_MULTIPLY, "smul umul "},
    {CALL_FUNNEL, TAKT_IR_SHIFT, "fshl fshr "},
    {CALL_SWAP, TAKT_IR_SHIFT, "bswap bitreverse "},
    {CALL_POPULATION, TAKT_IR_MULTIPLY, "ctpop "},
    {CALL_ZEROS, TAKT_IR_MULTIPLY, "ctlz cttz "},
    {CALL_MULTIPLY_ADD, TAKT_IR_FP_MULTIPLY_ADD, "fmuladd fma "},
    {CALL_SQRT, TAKT_IR_FP_DIVIDE, "sqrt "},
    {CALL_SIGN, TAKT_IR_FP_ADD, "fabs copysign is.fpclass "},
    {CALL_FP_MIN_MAX, TAKT_IR_FP_ADD, "minnum maxnum minimum maximum "},
    {CALL_ROUND, TAKT_IR_FP_CONVERT, "floor ceil trunc rint nearbyint roundeven lrint llrint "},
    {CALL_REDUCE, TAKT_IR_SHUFFLE, "vector.reduce "},
    {CALL_MATHS, TAKT_IR_CALL, MATHS_NAMES}};

/* Whether `name` is one of the words, with nothing after it but one of `endings`. */
static bool is_among(const char *name, const char *words, const char *endings) {
    for (size_t length; *words; words += length + 1) {
        length = strcspn(words, " ");
        if (strncmp(name, words, length) != 0) continue;
        if (!name[length] || name[length] == '.') return true;
        if (strchr(endings, name[length]) && !name[length + 1]) return true;
    }
    return false;
}

ir_type ir_type_of(const llvm *api, llvm_ref module, llvm_ref type) {
    if (!api->TypeIsSized(type)) return (ir_type){.lanes = 1};
    llvm_ref layout = api->GetModuleDataLayout(module);
    ir_type made = {.lanes = 1,
                    .size = min_u64(api->StoreSizeOfType(layout, type), UINT32_MAX),
                    .is_vector = api->GetTypeKind(type) == LL_VECTOR_TYPE};
    if (made.is_vector) {
        made.lanes = api->GetVectorSize(type);
        type = api->GetElementType(type);
    }
    int kind = api->GetTypeKind(type);
    made.bits = min_u64(api->SizeOfTypeInBits(layout, type), UINT32_MAX);
    made.kind = kind == LL_INTEGER_TYPE                               ? TYPE_INTEGER
                : kind == LL_POINTER_TYPE                             ? TYPE_POINTER
                : kind <= LL_PPC_FP128_TYPE || kind == LL_BFLOAT_TYPE ? TYPE_FLOAT
                                                                      : TYPE_AGGREGATE;
    return made;
}

llvm_ref ir_direct_callee(const llvm *api, llvm_ref call) {
    llvm_ref callee = api->GetCalledValue(call);
    while (api->IsAGlobalAlias(callee)) callee = api->AliasGetAliasee(callee);
    return api->IsAFunction(callee);
}

static bool takes_pointer(const llvm *api, llvm_ref call) {
    for (int i = 0; i + 1 < api->GetNumOperands(call); i++)
        if (api->GetTypeKind(api->TypeOf(api->GetOperand(call, i))) == LL_POINTER_TYPE) return true;
    return false;
}

ir_call_kind ir_kind_of_call(const llvm *api, llvm_ref call) {
    static const char prefix[] = "llvm.";
    llvm_ref callee = ir_direct_callee(api, call);
    if (!callee)
        return api->IsAInlineAsm(api->GetCalledValue(call)) ? CALL_ASSEMBLY : CALL_EXTERNAL;
    /* The linker drops a body that is only there to be inlined. */
    if (!api->IsDeclaration(callee) && api->GetLinkage(callee) != LL_INLINABLE_LINKAGE)
        return CALL_TRACED;
    const char *name = llvm_name(api, callee);
    if (strncmp(name, prefix, strlen(prefix)) != 0)
        return is_among(name, MATHS_NAMES "sqrt ", "fl") && !takes_pointer(api, call)
                   ? CALL_MATHS
                   : CALL_EXTERNAL;
    for (size_t i = 0; i < COUNT_OF(intrinsics); i++)
        if (is_among(name + strlen(prefix), intrinsics[i].names, "")) return intrinsics[i].kind;
    return takes_pointer(api, call) ? CALL_OPAQUE : CALL_OTHER;
}

static takt_ir_op op_of_call(const ir_value *call) {
    if (call->call == CALL_ASSEMBLY || call->call == CALL_OPAQUE) return TAKT_IR_OTHER;
    if (call->call == CALL_OTHER)
        return call->type.kind == TYPE_NONE    ? TAKT_IR_OTHER
               : call->type.kind == TYPE_FLOAT ? TAKT_IR_FP_ADD
                                               : TAKT_IR_ADD;
    for (size_t i = 0; i < COUNT_OF(intrinsics); i++)
        if (intrinsics[i].kind == call->call) return intrinsics[i].op;
    return TAKT_IR_CALL;
}

static ir_type operand_type(const llvm *api, llvm_ref module, llvm_ref user, unsigned index) {
    return ir_type_of(api, module, api->TypeOf(api->GetOperand(user, index)));
}

static void describe_copy(const llvm *api, ir_value *value) {
    llvm_ref length = api->IsAConstantInt(api->GetOperand(value->view.llvm, 2));
    uint64_t size = length ? (uint64_t)api->ConstIntGetSExtValue(length) : UINT64_MAX;
    value->is_bulk = size > MAX_INLINE_COPY;
    value->access_size = value->is_bulk ? 0 : size;
    value->loads = value->call == CALL_COPY && size > 0;
    value->stores = size > 0;
    value->load_pointer = 1;
}

void ir_describe_accesses(const llvm *api, llvm_ref module, ir_value *value) {
    llvm_ref self = value->view.llvm;
    value->opcode = api->GetInstructionOpcode(self);
    if (value->opcode == LL_CALL) value->call = ir_kind_of_call(api, self);
    llvm_ref callee = value->call == CALL_EXTERNAL ? ir_direct_callee(api, self) : NULL;
    value->returns_twice = callee && strstr(llvm_name(api, callee), "setjmp");
    bool is_masked = value->call == CALL_MASKED_LOAD || value->call == CALL_MASKED_STORE;
    if (value->opcode == LL_LOAD || value->call == CALL_MASKED_LOAD) {
        ir_type type = ir_type_of(api, module, api->TypeOf(self));
        value->loads = is_masked ? type.lanes : type.size > 0;
        value->access_size = type.size / max_u64(value->loads, 1);
    } else if (value->opcode == LL_STORE || value->call == CALL_MASKED_STORE) {
        ir_type type = operand_type(api, module, self, 0);
        value->stores = is_masked ? type.lanes : type.size > 0;
        value->access_size = type.size / max_u64(value->stores, 1);
        value->store_pointer = 1;
    } else if (value->opcode == LL_CMPXCHG || value->opcode == LL_ATOMIC_RMW) {
        value->loads = value->stores = 1;
        value->access_size = operand_type(api, module, self, 1).size;
    } else if (value->call == CALL_COPY || value->call == CALL_FILL) {
        describe_copy(api, value);
    }
}

static bool read_number(const llvm *api, llvm_ref constant, ir_operand *operand) {
    if (api->IsNull(constant)) return operand->type.kind != TYPE_FLOAT;
    llvm_ref first = constant;
    if (api->IsAConstantDataVector(constant)) {
        first = api->GetAggregateElement(constant, 0);
        for (unsigned lane = 1; lane < operand->type.lanes; lane++)
            if (api->GetAggregateElement(constant, lane) != first) return false;
    }
    if (!api->IsAConstantInt(first) || operand->type.bits > 64) return false;
    operand->number = api->ConstIntGetSExtValue(first);
    return true;
}

static ir_operand describe_operand(ir_program *program, llvm_ref used) {
    const llvm *api = program->api;
    ir_operand operand = {.type = ir_type_of(api, program->module, api->TypeOf(used))};
    llvm_ref symbol = used;
    while (api->IsAConstantExpr(symbol)) symbol = api->GetOperand(symbol, 0);
    if (operand.type.kind == TYPE_NONE || api->IsUndef(used)) {
        operand.kind = OPERAND_UNUSED;
    } else if (api->IsAGlobalValue(symbol)) {
        operand.kind = OPERAND_GLOBAL;
        operand.global = llvm_name(api, symbol);
    } else if (!(operand.value = ir_program_find(program, used))) {
        operand.kind = read_number(api, used, &operand) ? OPERAND_NUMBER : OPERAND_CONSTANT;
    }
    return operand;
}

static void describe_indices(const ir_program *program, ir_value *gep) {
    const llvm *api = program->api;
    llvm_ref layout = api->GetModuleDataLayout(program->module);
    llvm_ref type = api->GetGEPSourceElementType(gep->view.llvm);
    uint64_t offset = 0;
    for (uint32_t i = 1; i < gep->operand_count; i++) {
        ir_operand *index = &gep->operands[i];
        if (i > 1 && api->GetTypeKind(type) == LL_STRUCT_TYPE) {
            offset += api->OffsetOfElement(layout, type, index->number);
            type = api->StructGetTypeAtIndex(type, index->number);
            continue;
        }
        if (i > 1) type = api->GetElementType(type);
        index->scale = (int64_t)api->ABISizeOfType(layout, type);
        offset += (uint64_t)index->number * index->scale;
    }
    gep->offset = (int64_t)offset;
}

static bool has_constant_operand(const ir_value *value, uint32_t first, uint32_t end) {
    for (uint32_t i = first; i < end; i++)
        if (!value->operands[i].value) return true;
    return false;
}

/* As in Wang's thesis, loads and allocas start a new base address. So does any other instruction
 * that has no pointer operand to take a base from. */
static bool logs_base(const ir_value *value) {
    if (!is_address(value->type) || value->call == CALL_IGNORED) return false;
    if (value->opcode == LL_GEP) return has_constant_operand(value, 0, 1);
    if (value->opcode == LL_SELECT) return has_constant_operand(value, 1, value->operand_count);
    if (value->opcode == LL_PHI) return has_constant_operand(value, 0, value->operand_count);
    return true;
}

static bool is_long_division(const ir_value *value) {
    return value->view.op == TAKT_IR_DIVIDE && value->type.bits > 64;
}

static bool needs_library(const ir_value *call) {
    const ir_function *function = call->block->function;
    if (call->call == CALL_ROUND)
        return call->type.kind == TYPE_FLOAT && !ir_has_feature(function, "+sse4.1,");
    return call->call == CALL_MULTIPLY_ADD && !ir_has_feature(function, "+fma,") &&
           !strstr(call->view.opcode, "fmuladd");
}

static void describe_operation(ir_program *program, ir_value *value) {
    const llvm *api = program->api;
    takt_ir_instruction *view = &value->view;
    view->opcode = opcodes[value->opcode].name;
    view->op = opcodes[value->opcode].op;
    if (is_long_division(value)) view->op = TAKT_IR_CALL;
    if (view->op == TAKT_IR_CALL && value->opcode != LL_RET && value->opcode != LL_CALL)
        value->call = CALL_MATHS;
    if (value->opcode == LL_VA_ARG) value->call = CALL_STACK;
    if (value->opcode == LL_ICMP) value->predicate = api->GetICmpPredicate(view->llvm);
    if (value->opcode == LL_LOAD) value->alignment = api->GetAlignment(view->llvm);
    if (value->opcode == LL_GEP) describe_indices(program, value);
    if (value->opcode == LL_CALL) {
        llvm_ref callee = ir_direct_callee(api, view->llvm);
        view->opcode = callee                         ? llvm_name(api, callee)
                       : value->call == CALL_ASSEMBLY ? "inline assembly"
                                                      : "a pointer";
        view->op = op_of_call(value);
        value->is_library = needs_library(value);
        value->is_indirect = !callee && value->call == CALL_EXTERNAL;
        value->callee = value->call == CALL_TRACED ? ir_program_find(program, callee) : NULL;
    }
    bool shows_operand =
        view->op == TAKT_IR_STORE || value->opcode == LL_ICMP || value->opcode == LL_FCMP;
    ir_type type = shows_operand ? value->operands[0].type : value->type;
    view->bits = type.bits;
    view->lanes = type.lanes;
}

bool ir_describe(ir_program *program, ir_value *value, takt_error *error) {
    const llvm *api = program->api;
    llvm_ref self = value->view.llvm;
    ir_describe_accesses(api, program->module, value);
    if (value->opcode >= LL_OPCODES || !opcodes[value->opcode].name)
        return fail(error, "it uses exceptions or `asm goto`, which cannot be traced; for C++, add "
                           "-fno-exceptions to --cflags");
    value->operand_count = api->GetNumOperands(self);
    value->operands = arena_array(&program->memory, ir_operand, value->operand_count);
    if (!value->operands) return fail_memory(error);
    uint32_t lanes = value->type.lanes;
    for (uint32_t i = 0; i < value->operand_count; i++) {
        value->operands[i] = describe_operand(program, api->GetOperand(self, i));
        lanes = max_u64(lanes, value->operands[i].type.lanes);
        if (value->opcode == LL_PHI)
            value->operands[i].from = ir_program_find(program, api->GetIncomingBlock(self, i));
    }
    if ((uint64_t)value->access_size * max_u64(value->loads, value->stores) > MAX_IR_ACCESS_SIZE ||
        lanes > MAX_IR_LANES)
        return fail(error, "it has a value of over %d bytes or %d lanes, the limits",
                    MAX_IR_ACCESS_SIZE, MAX_IR_LANES);
    describe_operation(program, value);
    ir_call_kind call = value->call;
    value->checks_memory = call == CALL_EXTERNAL || call == CALL_ASSEMBLY || call == CALL_OPAQUE ||
                           call == CALL_STACK || value->is_bulk;
    value->logs_base = logs_base(value);
    value->logs_condition = value->opcode == LL_SELECT && !value->operands[0].type.is_vector;
    return true;
}
