#include "methods/ir/tracer/instrument.h"

#include <stdio.h>
#include <stdlib.h>

#include "methods/ir/program/describe.h"
#include "methods/ir/tracer/events.h"

enum { MAX_HOOK_ARGUMENTS = 4, NO_TAIL_CALL = 0 };

llvm_ref call_hook(const instrumenter *self, const char *name, llvm_ref *arguments,
                   unsigned count) {
    const llvm *api = self->api;
    llvm_ref words[MAX_HOOK_ARGUMENTS] = {self->word, self->word, self->word, self->word};
    char symbol[32];
    snprintf(symbol, sizeof symbol, "takt_ir_%s", name);
    llvm_ref type = api->FunctionType(self->word, words, count, false);
    llvm_ref hook = api->GetNamedFunction(self->program->module, symbol);
    if (!hook) hook = api->AddFunction(self->program->module, symbol, type);
    return api->BuildCall2(self->builder, type, hook, arguments, count, "");
}

#define HOOK(name, ...)                                                                            \
    call_hook(self, (name), (llvm_ref[]){__VA_ARGS__},                                             \
              sizeof((llvm_ref[]){__VA_ARGS__}) / sizeof(llvm_ref))

static llvm_ref constant(const instrumenter *self, uint64_t number) {
    return self->api->ConstInt(self->word, number, false);
}

static llvm_ref as_word(const instrumenter *self, llvm_ref value) {
    const llvm *api = self->api;
    return api->GetTypeKind(api->TypeOf(value)) == LL_POINTER_TYPE
               ? api->BuildPtrToInt(self->builder, value, self->word, "")
               : api->BuildZExtOrBitCast(self->builder, value, self->word, "");
}

static llvm_ref site(const instrumenter *self, const ir_value *value, unsigned kind) {
    return constant(self, (uint64_t)value->number * IR_SITES + kind);
}

static llvm_ref operand(const instrumenter *self, const ir_value *value, unsigned index) {
    return self->api->GetOperand(value->view.llvm, index);
}

/* ---- Accesses ---- */

/* A masked access has its pointer, or a vector of them, then its alignment, then its mask. */
static llvm_ref address_of(const instrumenter *self, const ir_value *value, int pointer,
                           uint32_t lane) {
    const llvm *api = self->api;
    llvm_ref builder = self->builder, start = operand(self, value, pointer);
    if (value->call != CALL_MASKED_LOAD && value->call != CALL_MASKED_STORE)
        return as_word(self, start);
    llvm_ref index = constant(self, lane);
    llvm_ref address = api->GetTypeKind(api->TypeOf(start)) == LL_VECTOR_TYPE
                           ? as_word(self, api->BuildExtractElement(builder, start, index, ""))
                           : api->BuildAdd(builder, as_word(self, start),
                                           constant(self, (uint64_t)lane * value->access_size), "");
    llvm_ref is_on =
        api->BuildExtractElement(builder, operand(self, value, pointer + 2), index, "");
    return api->BuildSelect(builder, is_on, address, constant(self, 0), "");
}

static void report_accesses(const instrumenter *self, const ir_value *value, bool is_traced) {
    llvm_ref size = value->is_bulk ? as_word(self, operand(self, value, 2))
                                   : constant(self, value->access_size);
    if (value->is_bulk && is_traced) {
        llvm_ref source = value->loads ? address_of(self, value, 1, 0) : constant(self, 0);
        HOOK("bulk", site(self, value, 0), address_of(self, value, 0, 0), source, size);
        return;
    }
    for (uint32_t i = 0; i < value->loads; i++)
        HOOK(is_traced ? "load" : "touch",
             is_traced ? site(self, value, IR_LOAD_SITE) : constant(self, false),
             address_of(self, value, value->load_pointer, i), size);
    for (uint32_t i = 0; i < value->stores; i++)
        HOOK(is_traced ? "store" : "touch",
             is_traced ? site(self, value, IR_STORE_SITE) : constant(self, true),
             address_of(self, value, value->store_pointer, i), size);
}

/* ---- Traced functions ---- */

static void report_base(const instrumenter *self, const ir_value *value) {
    if (!value->logs_base) return;
    llvm_ref base = value->opcode == LL_GEP ? operand(self, value, 0) : value->view.llvm;
    HOOK("pointer", site(self, value, IR_BASE_SITE), as_word(self, base));
}

static void report_arrival(const instrumenter *self) {
    if (self->is_whole_program) call_hook(self, "arrive", NULL, 0);
}

/* `outermost` is NULL except in the function that the user chose. */
static void instrument_value(const instrumenter *self, const ir_value *value, llvm_ref outermost) {
    const llvm *api = self->api;
    llvm_ref instruction = value->view.llvm, next = api->GetNextInstruction(instruction);
    api->PositionBuilderBefore(self->builder, instruction);
    if (value->checks_memory) call_hook(self, "check", NULL, 0);
    if (value->is_indirect)
        HOOK("pointer", site(self, value, IR_LOAD_SITE),
             as_word(self, api->GetCalledValue(instruction)));
    if (value->opcode == LL_RET && outermost) HOOK("exit", outermost);
    if (value->opcode == LL_CALL) api->SetTailCallKind(instruction, NO_TAIL_CALL);
    if (!next) return;
    api->PositionBuilderBefore(self->builder, next);
    if (value->call == CALL_EXTERNAL)
        HOOK(value->returns_twice ? "land" : "resume", constant(self, value->number));
    if (ir_leaves_trace(value)) report_arrival(self);
    report_accesses(self, value, true);
    if (value->logs_condition) HOOK("choice", as_word(self, operand(self, value, 0)));
    report_base(self, value);
}

static void instrument_entry(const instrumenter *self, const ir_function *function) {
    const ir_value *first = function->blocks[0]->values[0];
    if (function->is_address_taken)
        HOOK("pointer", site(self, first, IR_BASE_SITE), as_word(self, function->llvm));
    if (function->is_address_taken || function->is_root) report_arrival(self);
    for (uint32_t i = 0; i < function->argument_count; i++) report_base(self, function->values[i]);
}

static bool check_stores(const ir_block *block, takt_error *error) {
    uint64_t lines = 0;
    for (uint32_t i = 0; i < block->value_count; i++)
        lines += block->values[i]->stores * (divide_up(block->values[i]->access_size, IR_LINE) + 1);
    return lines <= IR_BLOCK_DIRTY_LINES ||
           fail(error, "%s has a basic block whose stores may touch over %d lines, the limit",
                block->function->name, IR_BLOCK_DIRTY_LINES);
}

static bool instrument_function(const instrumenter *self, const ir_function *function,
                                takt_error *error) {
    const llvm *api = self->api;
    llvm_ref copy =
        self->is_whole_program && !function->is_root ? copy_function(self, function) : NULL;
    /* It now has effects, and needs a symbol. */
    api->RemoveEnumAttributeAtIndex(function->llvm, LL_FUNCTION_INDEX,
                                    llvm_attribute_kind(api, "memory"));
    if (api->GetLinkage(function->llvm) == LL_PRIVATE_LINKAGE)
        api->SetLinkage(function->llvm, LL_INTERNAL_LINKAGE);
    llvm_ref outermost = NULL;
    for (uint32_t i = 0; i < function->block_count; i++) {
        const ir_block *block = function->blocks[i];
        if (!check_stores(block, error)) return false;
        api->PositionBuilderBefore(self->builder, block->values[block->phi_count]->view.llvm);
        if (i == 0 && function->is_root) outermost = call_hook(self, "enter", NULL, 0);
        HOOK("block", constant(self, block->number));
        if (i == 0) instrument_entry(self, function);
        for (uint32_t k = 0; k < block->phi_count; k++) report_base(self, block->values[k]);
        for (uint32_t k = block->phi_count; k < block->value_count; k++)
            instrument_value(self, block->values[k], outermost);
    }
    if (copy) divert_outside_calls(self, function, copy);
    return true;
}

/* ---- The rest of the program ---- */

static void instrument_outside(const instrumenter *self, llvm_ref function) {
    const llvm *api = self->api;
    for (llvm_ref block = api->GetFirstBasicBlock(function); block;
         block = api->GetNextBasicBlock(block))
        for (llvm_ref at = api->GetFirstInstruction(block), next;
             (next = api->GetNextInstruction(at)); at = next) {
            ir_value value = {.view.llvm = at};
            ir_describe_accesses(api, self->program->module, &value);
            api->PositionBuilderBefore(self->builder, next);
            if (value.returns_twice) HOOK("land", constant(self, 0));
            if (value.loads + value.stores && !self->is_whole_program)
                report_accesses(self, &value, false);
        }
}

/* Otherwise the size of the environment would decide which locals share a cache line. */
static void align_stack(const instrumenter *self) {
    const llvm *api = self->api;
    llvm_ref main = api->GetNamedFunction(self->program->module, "main");
    if (!main || api->IsDeclaration(main)) return;
    api->PositionBuilderBefore(self->builder,
                               api->GetFirstInstruction(api->GetFirstBasicBlock(main)));
    llvm_ref anchor = api->BuildAlloca(self->builder, self->word, "");
    api->SetAlignment(anchor, IR_LINE);
    api->SetVolatile(api->BuildStore(self->builder, constant(self, 0), anchor), true);
}

bool ir_instrument(const ir_program *program, bool is_whole_program, takt_error *error) {
    llvm *api = program->api;
    instrumenter self = {program, api, api->CreateBuilderInContext(api->context),
                         api->Int64TypeInContext(api->context), is_whole_program};
    api->StripModuleDebugInfo(program->module);
    for (llvm_ref each = api->GetFirstFunction(program->module); each;
         each = api->GetNextFunction(each))
        if (!ir_program_find(program, each)) instrument_outside(&self, each);
    bool ok = true;
    for (size_t i = 0; ok && i < program->functions.count; i++)
        ok = instrument_function(&self, program->functions.items[i], error);
    align_stack(&self);
    api->DisposeBuilder(self.builder);
    return ok && llvm_verify(api, program->module, error);
}
