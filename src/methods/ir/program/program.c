#include "methods/ir/program/program.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "methods/ir/program/describe.h"
#include "methods/ir/program/loops.h"

typedef struct {
    llvm_ref handle;
    void *item;
} known_handle;

static bool is_handle(const void *item, const void *key) {
    return ((const known_handle *)item)->handle == key;
}

void *ir_program_find(const ir_program *self, llvm_ref handle) {
    const known_handle *found =
        map_find(&self->known, hash_mix((uintptr_t)handle), is_handle, handle);
    return found ? found->item : NULL;
}

/* A zeroed item, which `handle` finds from now on. */
static void *create(ir_program *self, llvm_ref handle, size_t size) {
    known_handle entry = {handle, arena_alloc(&self->memory, size)};
    known_handle *kept = arena_copy(&self->memory, &entry, sizeof entry);
    return kept && entry.item && map_add(&self->known, hash_mix((uintptr_t)handle), kept)
               ? entry.item
               : NULL;
}

bool ir_is_named(const char *symbol, const char *wanted) {
    size_t length = strlen(wanted);
    return strncmp(symbol, wanted, length) == 0 && (!symbol[length] || symbol[length] == '.');
}

/* ---- Which functions are traced ---- */

static bool is_address_taken(const llvm *api, llvm_ref function) {
    for (llvm_ref use = api->GetFirstUse(function); use; use = api->GetNextUse(use)) {
        llvm_ref call = api->IsACallInst(api->GetUser(use));
        if (!call) return true;
        for (int i = 0; i + 1 < api->GetNumOperands(call); i++)
            if (api->GetOperand(call, i) == function) return true;
    }
    return false;
}

static bool has_attribute(const llvm *api, llvm_ref function, unsigned index, const char *name) {
    return api->GetEnumAttributeAtIndex(function, index, llvm_attribute_kind(api, name)) != NULL;
}

static const char *features_of(ir_program *self, llvm_ref function) {
    static const char key[] = "target-features";
    const llvm *api = self->api;
    llvm_ref found = api->GetStringAttributeAtIndex(function, LL_FUNCTION_INDEX, key, strlen(key));
    unsigned length = 0;
    const char *list = found ? api->GetStringAttributeValue(found, &length) : "";
    return arena_printf(&self->memory, "%.*s,", (int)length, list);
}

static bool has_body(const llvm *api, llvm_ref function) {
    return !api->IsDeclaration(function) && api->GetLinkage(function) != LL_INLINABLE_LINKAGE;
}

static bool add_function(ir_program *self, llvm_ref handle, bool is_root) {
    const llvm *api = self->api;
    if (!has_body(api, handle) || ir_program_find(self, handle)) return true;
    ir_function *function = create(self, handle, sizeof *function);
    if (!function) return false;
    *function =
        (ir_function){.llvm = handle,
                      .name = llvm_name(api, handle),
                      .features = features_of(self, handle),
                      .argument_count = api->CountParams(handle),
                      .is_root = is_root,
                      .is_address_taken = is_address_taken(api, handle),
                      .is_optimized = !has_attribute(api, handle, LL_FUNCTION_INDEX, "optnone")};
    return function->features && array_push(&self->functions, function);
}

static bool add_callees(ir_program *self, llvm_ref function, bool *has_external_call) {
    const llvm *api = self->api;
    for (llvm_ref block = api->GetFirstBasicBlock(function); block;
         block = api->GetNextBasicBlock(block))
        for (llvm_ref at = api->GetFirstInstruction(block); at; at = api->GetNextInstruction(at)) {
            ir_call_kind kind = api->IsACallInst(at) ? ir_kind_of_call(api, at) : CALL_NONE;
            *has_external_call |= kind == CALL_EXTERNAL;
            if (kind == CALL_TRACED && !add_function(self, ir_direct_callee(api, at), false))
                return false;
        }
    return true;
}

static bool choose_functions(ir_program *self, const char *root) {
    const llvm *api = self->api;
    llvm_ref first = api->GetFirstFunction(self->module);
    bool ok = true, has_external_call = false, has_callbacks = false;
    for (llvm_ref each = first; ok && each; each = api->GetNextFunction(each))
        if (ir_is_named(llvm_name(api, each), root)) ok = add_function(self, each, true);
    for (size_t i = 0; ok && i < self->functions.count; i++) {
        ok = add_callees(self, self->functions.items[i]->llvm, &has_external_call);
        if (!has_external_call || has_callbacks) continue;
        has_callbacks = true;
        for (llvm_ref each = first; ok && each; each = api->GetNextFunction(each))
            if (is_address_taken(api, each)) ok = add_function(self, each, false);
    }
    return ok;
}

/* ---- Blocks and values, in the module's order ---- */

static ir_value *add_value(ir_program *self, llvm_ref handle, ir_block *block) {
    ir_value *value = create(self, handle, sizeof *value);
    if (!value) return NULL;
    value->view.llvm = handle;
    value->view.name = llvm_name(self->api, handle);
    value->type = ir_type_of(self->api, self->module, self->api->TypeOf(handle));
    value->block = block;
    value->number = self->value_count++;
    block->function->value_count++;
    return value;
}

static bool add_block(ir_program *self, ir_function *function, llvm_ref handle) {
    const llvm *api = self->api;
    ir_block *block = create(self, handle, sizeof *block);
    if (!block) return false;
    *block = (ir_block){.llvm = handle, .function = function, .number = self->blocks.count};
    for (unsigned i = 0; function->block_count == 0 && i < function->argument_count; i++)
        if (!add_value(self, api->GetParam(function->llvm, i), block)) return false;
    for (llvm_ref at = api->GetFirstInstruction(handle); at; at = api->GetNextInstruction(at)) {
        if (!add_value(self, at, block)) return false;
        block->value_count++;
    }
    function->block_count++;
    return array_push(&self->blocks, block);
}

static bool connect_blocks(ir_program *self, ir_function *function) {
    const llvm *api = self->api;
    for (uint32_t i = 0; i < function->block_count; i++) {
        ir_block *block = function->blocks[i];
        llvm_ref last = api->GetBasicBlockTerminator(block->llvm);
        block->successor_count = api->GetNumSuccessors(last);
        block->successors = arena_array(&self->memory, ir_block *, block->successor_count);
        if (!block->successors) return false;
        for (uint32_t k = 0; k < block->successor_count; k++) {
            block->successors[k] = ir_program_find(self, api->GetSuccessor(last, k));
            block->successors[k]->predecessor_count++;
        }
    }
    for (uint32_t i = 0; i < function->block_count; i++) {
        ir_block *block = function->blocks[i];
        block->predecessors = arena_array(&self->memory, ir_block *, block->predecessor_count);
        block->predecessor_count = 0;
    }
    for (uint32_t i = 0; !self->memory.failed && i < function->block_count; i++)
        for (uint32_t k = 0; k < function->blocks[i]->successor_count; k++) {
            ir_block *next = function->blocks[i]->successors[k];
            next->predecessors[next->predecessor_count++] = function->blocks[i];
        }
    return !self->memory.failed;
}

static bool add_body(ir_program *self, ir_function *function) {
    const llvm *api = self->api;
    size_t first = self->blocks.count;
    for (llvm_ref block = api->GetFirstBasicBlock(function->llvm); block;
         block = api->GetNextBasicBlock(block))
        if (!add_block(self, function, block)) return false;
    function->blocks = arena_copy(&self->memory, self->blocks.items + first,
                                  function->block_count * sizeof(void *));
    return function->blocks && connect_blocks(self, function) && ir_find_loops(self, function);
}

/* ---- Values, in the order of the layout ---- */

static ir_value *place(ir_program *self, ir_function *function, llvm_ref handle, uint32_t *id) {
    ir_value *value = ir_program_find(self, handle);
    value->slot = self->values + *id - function->values;
    value->view.id = *id;
    value->view.block = value->block->values - self->values;
    value->view.loop = value->block->loop ? &value->block->loop->view : NULL;
    return self->values[(*id)++] = value;
}

static void place_arguments(ir_program *self, ir_function *function, uint32_t *id) {
    for (unsigned i = 0; i < function->argument_count; i++) {
        ir_value *argument = place(self, function, self->api->GetParam(function->llvm, i), id);
        argument->view.op = TAKT_IR_ARGUMENT;
        argument->view.opcode = "argument";
        argument->view.bits = argument->type.bits;
        argument->view.lanes = argument->type.lanes;
        argument->logs_base = is_address(argument->type);
        function->has_frame |= has_attribute(self->api, function->llvm, i + 1, "byval");
    }
}

static bool place_values(ir_program *self, ir_function *function, uint32_t *id, takt_error *error) {
    const llvm *api = self->api;
    function->values = self->values + *id;
    function->blocks[0]->values = function->values + function->argument_count;
    place_arguments(self, function, id);
    for (uint32_t i = 0; i < function->block_count; i++) {
        ir_block *block = function->blocks[i];
        block->values = self->values + *id;
        for (llvm_ref at = api->GetFirstInstruction(block->llvm); at;
             at = api->GetNextInstruction(at)) {
            ir_value *value = place(self, function, at, id);
            if (!ir_describe(self, value, error)) return fail_at(error, "%s", function->name);
            block->phi_count += value->opcode == LL_PHI;
            function->has_frame |= value->opcode == LL_ALLOCA;
        }
    }
    for (uint32_t i = 0; i < function->block_count; i++) {
        ir_value *last = ir_terminator(function->blocks[i]);
        last->checks_memory = last->opcode == LL_RET && (function->has_frame || function->is_root ||
                                                         function->is_address_taken);
    }
    return true;
}

/* An access's address is listed last. Hints to the optimiser have no operands. */
static bool list_operands(ir_program *self, ir_value *value) {
    const takt_ir_instruction **list =
        arena_array(&self->memory, const takt_ir_instruction *, value->operand_count);
    if (!list) return false;
    value->view.operands = list;
    uint32_t address = value->stores ? value->store_pointer : value->load_pointer;
    uint32_t first = value->loads + value->stores ? address + 1 : 0;
    if (first && value->operands[address].value)
        value->view.address = &value->operands[address].value->view;
    for (uint32_t i = 0; value->call != CALL_IGNORED && i < value->operand_count; i++) {
        ir_value *used = value->operands[(first + i) % value->operand_count].value;
        if (!used) continue;
        list[value->view.operand_count++] = &used->view;
        used->view.use_count++;
    }
    return true;
}

static bool list_users(ir_program *self) {
    for (uint32_t id = 0; id < self->value_count; id++)
        if (!list_operands(self, self->values[id])) return false;
    for (uint32_t id = 0; id < self->value_count; id++) {
        ir_value *value = self->values[id];
        if (!(value->users = arena_array(&self->memory, ir_value *, value->view.use_count)))
            return false;
    }
    for (uint32_t id = 0; id < self->value_count; id++) {
        ir_value *user = self->values[id];
        for (uint32_t i = 0; i < user->view.operand_count; i++) {
            ir_value *used = self->values[user->view.operands[i]->id];
            used->users[used->user_count++] = user;
        }
    }
    return true;
}

/* A tail call may be followed only by a branch, phis and the return of its own result. */
static bool is_tail_call(const ir_program *self, const ir_value *call) {
    if (!(call->callee || call->is_indirect) || !self->api->IsTailCall(call->view.llvm))
        return false;
    const ir_value *next = self->values[call->view.id + 1], *result = call;
    if (next->opcode == LL_BR && call->block->successor_count == 1) {
        const ir_block *exit = call->block->successors[0];
        next = exit->values[exit->phi_count];
        if (call->user_count == 1 && call->users[0]->opcode == LL_PHI) result = call->users[0];
    }
    return next->opcode == LL_RET &&
           (next->operand_count == 0 || next->operands[0].value == result);
}

static void describe_calls(ir_program *self) {
    bool uses_errno = false;
    for (uint32_t id = 0; id < self->value_count; id++)
        uses_errno |= strcmp(self->values[id]->view.opcode, "__errno_location") == 0;
    for (uint32_t id = 0; id < self->value_count; id++) {
        ir_value *value = self->values[id];
        value->is_tail = is_tail_call(self, value);
        value->checks_memory |= uses_errno && value->call == CALL_MATHS;
    }
}

bool ir_program_build(ir_program *self, llvm *api, llvm_ref module, const char *root,
                      takt_error *error) {
    *self = (ir_program){.api = api, .module = module};
    if (!choose_functions(self, root)) return fail_memory(error);
    if (self->functions.count == 0) return fail(error, "the IR has no function %s", root);
    for (size_t i = 0; i < self->functions.count; i++) {
        if (!add_body(self, self->functions.items[i])) return fail_memory(error);
        if (self->value_count > MAX_IR_VALUES)
            return fail(error, "%s and its callees have over %d instructions, the limit", root,
                        MAX_IR_VALUES);
    }
    if (!(self->values = arena_array(&self->memory, ir_value *, self->value_count)))
        return fail_memory(error);
    uint32_t id = 0;
    for (size_t i = 0; i < self->functions.count; i++)
        if (!place_values(self, self->functions.items[i], &id, error)) return false;
    if (!list_users(self)) return fail_memory(error);
    describe_calls(self);
    return ir_describe_loops(self) || fail_memory(error);
}

void ir_program_free(ir_program *self) {
    free(self->functions.items);
    free(self->blocks.items);
    free(self->loops.items);
    map_free(&self->known);
    arena_free(&self->memory);
}
