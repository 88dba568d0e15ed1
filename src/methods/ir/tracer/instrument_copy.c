#include <stdio.h>
#include <stdlib.h>

#include "methods/ir/tracer/instrument.h"

enum { MAX_ATTRIBUTES = 128, MAX_COPIED_ARGUMENTS = 256, LONGEST_SYMBOL = 1024 };

/* `add` sets an attribute of either a function or a call. The first index is the function's own. */
static void copy_attributes(const llvm *api, const ir_function *from, int first, llvm_ref to,
                            void (*add)(llvm_ref, unsigned, llvm_ref)) {
    for (int index = first; index <= (int)from->argument_count; index++) {
        llvm_ref attributes[MAX_ATTRIBUTES];
        unsigned count = api->GetAttributeCountAtIndex(from->llvm, index);
        if (count > MAX_ATTRIBUTES) continue;
        api->GetAttributesAtIndex(from->llvm, index, attributes);
        for (unsigned i = 0; i < count; i++) add(to, index, attributes[i]);
    }
}

/* A table of labels would lead from the copy into the original, and a longjmp to the copy would go
 * unseen. */
static bool can_be_copied(const llvm *api, const ir_function *function) {
    for (uint32_t i = 0; i < function->block_count; i++)
        if (ir_terminator(function->blocks[i])->opcode == LL_INDIRECT_BR) return false;
    for (uint32_t i = 0; i < function->value_count; i++)
        if (function->values[i]->returns_twice) return false;
    return function->argument_count <= MAX_COPIED_ARGUMENTS &&
           !api->IsFunctionVarArg(api->GlobalGetValueType(function->llvm));
}

typedef struct {
    llvm_ref *values, *blocks; /* by slot, and by position */
} counterparts;

static void rewire(const instrumenter *self, const ir_value *value, counterparts copies) {
    const llvm *api = self->api;
    llvm_ref copy = copies.values[value->slot];
    for (uint32_t i = 0; i < value->operand_count; i++) {
        const ir_operand *operand = &value->operands[i];
        llvm_ref used = api->GetOperand(value->view.llvm, i);
        const ir_block *label =
            operand->kind == OPERAND_UNUSED && value == ir_terminator(value->block)
                ? ir_program_find(self->program, used)
                : NULL;
        if (operand->value) used = copies.values[operand->value->slot];
        if (label) used = copies.blocks[label->position];
        if (operand->from)
            api->AddIncoming(copy, &used, &copies.blocks[operand->from->position], 1);
        else
            api->SetOperand(copy, i, used);
    }
}

static void copy_body(const instrumenter *self, const ir_function *function, llvm_ref copy,
                      counterparts copies) {
    const llvm *api = self->api;
    for (uint32_t i = 0; i < function->argument_count; i++)
        copies.values[i] = api->GetParam(copy, i);
    for (uint32_t i = 0; i < function->block_count; i++) {
        const ir_block *block = function->blocks[i];
        copies.blocks[i] = api->AppendBasicBlockInContext(api->context, copy, "");
        api->PositionBuilderAtEnd(self->builder, copies.blocks[i]);
        for (uint32_t k = 0; k < block->value_count; k++) {
            llvm_ref original = block->values[k]->view.llvm;
            llvm_ref *made = &copies.values[block->values[k]->slot];
            if (k < block->phi_count) /* the API cannot change a clone's incoming blocks */
                *made = api->BuildPhi(self->builder, api->TypeOf(original), "");
            else
                api->InsertIntoBuilder(self->builder, *made = api->InstructionClone(original));
        }
    }
    for (uint32_t slot = function->argument_count; slot < function->value_count; slot++)
        rewire(self, function->values[slot], copies);
}

llvm_ref copy_function(const instrumenter *self, const ir_function *function) {
    const llvm *api = self->api;
    llvm_ref *room = can_be_copied(api, function)
                         ? calloc(function->value_count + function->block_count + 1, sizeof *room)
                         : NULL;
    if (!room) return NULL;
    char name[LONGEST_SYMBOL];
    snprintf(name, sizeof name, "%s.untraced", function->name);
    llvm_ref copy =
        api->AddFunction(self->program->module, name, api->GlobalGetValueType(function->llvm));
    api->SetLinkage(copy, LL_INTERNAL_LINKAGE);
    api->SetFunctionCallConv(copy, api->GetFunctionCallConv(function->llvm));
    copy_attributes(api, function, LL_FUNCTION_INDEX, copy, api->AddAttributeAtIndex);
    copy_body(self, function, copy, (counterparts){room, room + function->value_count});
    free(room);
    return copy;
}

void divert_outside_calls(const instrumenter *self, const ir_function *function, llvm_ref copy) {
    const llvm *api = self->api;
    llvm_ref builder = self->builder, body = function->blocks[0]->llvm;
    llvm_ref entry = api->InsertBasicBlockInContext(api->context, body, "");
    llvm_ref outside = api->AppendBasicBlockInContext(api->context, function->llvm, "");
    api->PositionBuilderAtEnd(builder, entry);
    llvm_ref is_inside = api->BuildICmp(builder, LL_NE, call_hook(self, "is_inside", NULL, 0),
                                        api->ConstInt(self->word, 0, false), "");
    api->BuildCondBr(builder, is_inside, body, outside);

    llvm_ref arguments[MAX_COPIED_ARGUMENTS];
    for (uint32_t i = 0; i < function->argument_count; i++)
        arguments[i] = api->GetParam(function->llvm, i);
    api->PositionBuilderAtEnd(builder, outside);
    llvm_ref call = api->BuildCall2(builder, api->GlobalGetValueType(copy), copy, arguments,
                                    function->argument_count, "");
    api->SetInstructionCallConv(call, api->GetFunctionCallConv(copy));
    copy_attributes(api, function, 0, call, api->AddCallSiteAttribute);
    api->BuildRet(builder, api->GetTypeKind(api->TypeOf(call)) == LL_VOID_TYPE ? NULL : call);
}
