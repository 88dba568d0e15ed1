#include "engine/stream/live/unwind.h"

#include <dwarf.h>
#include <stdlib.h>

enum { MOST_CALLS = 4096, MOST_OPERANDS = 8 };

typedef struct {
    uint64_t values[SNAPSHOT_REGISTERS];
} registers;

typedef struct {
    const stack_snapshot *snapshot;
    registers now;
    uint64_t frame_address; /* DWARF's CFA: the stack pointer before the call */
    bool has_failed;
} unwinder;

static uint64_t read_stack(unwinder *self, uint64_t address) {
    const uint64_t *words = self->snapshot->words.items;
    uint64_t index = (address - words[SNAPSHOT_SP]) / sizeof *words + SNAPSHOT_REGISTERS;
    if (address >= words[SNAPSHOT_SP] && index < self->snapshot->words.count) return words[index];
    self->has_failed = true;
    return 0;
}

static uint64_t read_register(unwinder *self, uint64_t number) {
    self->has_failed |= number >= SNAPSHOT_REGISTERS;
    return self->now.values[number % SNAPSHOT_REGISTERS];
}

static uint64_t combine(unwinder *self, unsigned operation, uint64_t left, uint64_t right) {
    switch (operation) {
    case DW_OP_plus: return left + right;
    case DW_OP_and: return left & right;
    case DW_OP_shl: return left << right % 64;
    case DW_OP_ge: return (int64_t)left >= (int64_t)right;
    default: return self->has_failed = true;
    }
}

/* It knows the operations that compilers, linkers and signal frames use. */
static uint64_t evaluate(unwinder *self, const Dwarf_Op *ops, size_t count) {
    uint64_t stack[MOST_OPERANDS + 1] = {0}, *top = stack;
    for (const Dwarf_Op *op = ops; op < ops + count && top < stack + MOST_OPERANDS; op++) {
        unsigned code = op->atom;
        if (code == DW_OP_call_frame_cfa) {
            *++top = self->frame_address;
        } else if (code >= DW_OP_lit0 && code <= DW_OP_lit31) {
            *++top = code - DW_OP_lit0;
        } else if (code >= DW_OP_breg0 && code <= DW_OP_breg31) {
            *++top = read_register(self, code - DW_OP_breg0) + op->number;
        } else if (code == DW_OP_bregx || code == DW_OP_regx) {
            *++top = read_register(self, op->number) + (code == DW_OP_bregx ? op->number2 : 0);
        } else if (code == DW_OP_plus_uconst) {
            *top += op->number;
        } else if (code == DW_OP_deref) {
            *top = read_stack(self, *top);
        } else if (code != DW_OP_stack_value && top > stack) {
            top--;
            *top = combine(self, code, top[0], top[1]);
        }
    }
    return *top;
}

static bool leave_by_table(unwinder *self, Dwarf_Frame *rules) {
    Dwarf_Op room[3], *ops;
    size_t count;
    if (dwarf_frame_cfa(rules, &ops, &count) != 0) return false;
    self->frame_address = evaluate(self, ops, count);
    if (self->has_failed) return false;
    registers caller = self->now;
    caller.values[SNAPSHOT_PC] = 0;
    caller.values[SNAPSHOT_SP] = self->frame_address;
    for (int i = 0; i < SNAPSHOT_REGISTERS; i++) {
        if (dwarf_frame_register(rules, i, room, &ops, &count) != 0 || count == 0) continue;
        bool is_value = ops[count - 1].atom == DW_OP_stack_value || ops[0].atom == DW_OP_regx;
        uint64_t found = evaluate(self, ops, count);
        if (!is_value) found = read_stack(self, found);
        /* In an epilogue, the table may still name the place of a register that has been popped. */
        if (!self->has_failed) caller.values[i] = found;
        self->has_failed = false;
    }
    self->now = caller;
    return true;
}

static bool leave_by_frame_pointer(unwinder *self) {
    uint64_t *values = self->now.values, frame = values[SNAPSHOT_FP];
    values[SNAPSHOT_FP] = read_stack(self, frame);
    values[SNAPSHOT_PC] = read_stack(self, frame + sizeof frame);
    values[SNAPSHOT_SP] = frame + 2 * sizeof frame;
    return !self->has_failed;
}

static const mapped_module *mapping_at(const stack_snapshot *snapshot, uint64_t address) {
    for (size_t i = 0; i < snapshot->mappings.count; i++) {
        const mapped_module *each = &snapshot->mappings.items[i];
        if (address >= each->range.start && address < each->range.end) return each;
    }
    return NULL;
}

/* Goes from the function at `place` to its caller. */
static bool leave(unwinder *self, symbol_module *module, const code_place *place) {
    uint64_t before = self->now.values[SNAPSHOT_SP];
    Dwarf_Frame *rules = symbols_frame_rules(module, place->file_address);
    bool ok = rules ? leave_by_table(self, rules) : leave_by_frame_pointer(self);
    free(rules);
    return ok && self->now.values[SNAPSHOT_SP] > before;
}

bool unwind(const stack_snapshot *snapshot, symbols *names, int pid, call_stack *calls,
            takt_error *error) {
    calls->count = 0;
    if (snapshot->words.count < SNAPSHOT_REGISTERS) return true;
    unwinder self = {.snapshot = snapshot};
    memcpy(&self.now, snapshot->words.items, sizeof self.now);
    const uint64_t *values = self.now.values;
    for (bool is_caller = false; calls->count < MOST_CALLS; is_caller = true) {
        /* A function may end in a call, and its return address is then in the next one. */
        uint64_t address = values[SNAPSHOT_PC] - is_caller;
        const mapped_module *found = mapping_at(snapshot, address);
        if (!found) break;
        code_location where = {address, found->range.file_offset + address - found->range.start, 1,
                               pid};
        code_place place;
        if (!symbols_place(names, found->module, &where, &place, error)) return false;
        open_call call = {place.function, place.file_address, values[SNAPSHOT_PC],
                          values[SNAPSHOT_SP] - sizeof(uint64_t)};
        if (is_caller && !array_push(calls, call)) return fail_memory(error);
        if (!leave(&self, found->module, &place)) break;
    }
    for (size_t i = 0; i < calls->count / 2; i++) {
        open_call inner = calls->items[i];
        calls->items[i] = calls->items[calls->count - 1 - i];
        calls->items[calls->count - 1 - i] = inner;
    }
    return true;
}
