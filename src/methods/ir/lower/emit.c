#include "methods/ir/lower/emit.h"

#include <string.h>

#include "engine/isa/x86/encode.h"

enum { MAX_OPERANDS = 5, LONGEST_MNEMONIC = 24, XMM_SIZE = 16, YMM_SIZE = 32 };

void use_integer_type(emitter *self, ir_type type) {
    self->int_size = type.bits > 32 ? 8 : 4;
}

unsigned use_vector_type(emitter *self, ir_type type) {
    const ir_function_plan *function = self->function;
    /* A mask is as wide as what was compared, which is most often this. */
    self->lane_size = type.bits == 1 ? 4 : min_u64(power_of_two_up(divide_up(type.bits, 8)), 8);
    if (type.kind == TYPE_FLOAT) self->lane_size = max_u64(self->lane_size, 4);
    unsigned size = type.lanes * self->lane_size;
    bool is_wide = type.kind == TYPE_FLOAT ? function->has_avx : function->has_avx2;
    self->vector_size = is_wide && size > XMM_SIZE ? YMM_SIZE : XMM_SIZE;
    self->int_size = max_u64(self->lane_size, 4);
    return divide_up(size, self->vector_size);
}

static ZydisRegister integer_register(unsigned role, unsigned size) {
    return role + (size == 8   ? ZYDIS_REGISTER_RAX
                   : size == 4 ? ZYDIS_REGISTER_EAX
                   : size == 2 ? ZYDIS_REGISTER_AX
                               : ZYDIS_REGISTER_AL);
}

static x86_operand vector_operand(const emitter *self, unsigned role) {
    return register_operand(
        role + (self->vector_size == YMM_SIZE ? ZYDIS_REGISTER_YMM0 : ZYDIS_REGISTER_XMM0));
}

static x86_operand memory_operand_of(const ir_address *address, int32_t more, unsigned size) {
    static const ir_address plain = {0};
    if (!address) address = &plain;
    x86_operand made = memory_at(integer_register(ROLE_BASE, 8),
                                 (int32_t)((uint64_t)address->offset + more), size);
    if (address->index) {
        made.mem.index = integer_register(ROLE_INDEX, 8);
        made.mem.scale = address->scale;
    }
    return made;
}

static x86_operand folded_load(emitter *self, unsigned size) {
    const ir_address *address = &plan_of(self->function, self->load)->address;
    self->load = NULL;
    self->next.place = AT_FOLDED_LOAD;
    self->next.size = size;
    return memory_operand_of(address, self->next.offset, size);
}

static x86_operand folded_reload(emitter *self, char letter) {
    ir_step *step = &self->next;
    step->place = AT_FRAME;
    step->flags |= STEP_SPILLS;
    step->offset = (int32_t)plan_of(self->function, self->reload)->frame_offset;
    step->size = letter == 'S'                  ? self->int_size
                 : self->reload->type.is_vector ? self->vector_size
                                                : self->lane_size;
    self->reload = NULL;
    return memory_at(integer_register(ROLE_FRAME, 8), step->offset, step->size);
}

static x86_operand source_operand(emitter *self, char letter) {
    if (self->reload) return folded_reload(self, letter);
    if (letter == 'S' && self->load) return folded_load(self, self->int_size);
    if (letter == 'S' && self->constant &&
        self->constant->number == (int32_t)self->constant->number)
        return immediate(self->int_size < 4 ? 1 : self->constant->number);
    if (letter == 'S') return register_operand(integer_register(ROLE_SOURCE, self->int_size));
    bool is_addend = self->value->call == CALL_MULTIPLY_ADD &&
                     self->value->operands[2].value == self->load && !self->function->has_fma;
    if (self->load && (letter == 'Z') == is_addend)
        return folded_load(self, self->load->type.is_vector ? self->vector_size : self->lane_size);
    return vector_operand(self, letter == 'Z' ? ROLE_LAST : ROLE_SOURCE);
}

static x86_operand operand_for(emitter *self, char letter) {
    ir_step *step = &self->next;
    switch (letter) {
    case 'r':
    case 's':
    case 't': return register_operand(integer_register(letter - 'r', self->int_size));
    case 'x':
    case 'y':
    case 'z': return vector_operand(self, letter - 'x');
    case 'b':
    case 'c': return register_operand(integer_register(letter - 'b', 1));
    case 'd':
    case 'e': return register_operand(integer_register(letter - 'd', 4));
    case 'w': return register_operand(integer_register(ROLE_SCRATCH, 8));
    case 'v': return vector_operand(self, ROLE_SCRATCH);
    case 'm': return memory_operand_of(self->address, step->offset, step->size);
    case 'a': return memory_operand_of(self->address, 0, 8);
    case 'f': return memory_at(integer_register(ROLE_FRAME, 8), step->offset, step->size);
    case 'i':
    case 'j': return immediate(2);
    default: return source_operand(self, letter);
    }
}

/* Writes the mnemonic from the second character of `name`. The first is left for AVX's v. */
static void spell(const emitter *self, const char *pattern, size_t length, char *name) {
    const ir_value *value = self->value;
    bool is_packed =
        value->type.is_vector || (value->operand_count && value->operands[0].type.is_vector);
    for (*name++ = 'v'; length > 0; pattern++, length--) {
        if (*pattern == '#') {
            *name++ = is_packed ? 'p' : 's';
            *name++ = self->lane_size == 8 ? 'd' : 's';
        } else {
            *name++ = *pattern == '@' ? "bwdq"[log2_up(self->lane_size)] : *pattern;
        }
    }
    *name = '\0';
}

static void emit_line(emitter *self, const char *line) {
    if (*line == '|') self->next.flags |= STEP_RESTARTS, line++;
    char name[LONGEST_MNEMONIC];
    size_t length = strcspn(line, " ;");
    spell(self, line, length, name);
    const char *letters = line + length + (line[length] == ' ');
    size_t count = strcspn(letters, ";");
    /* The first element is kept for AVX's extra operand, which repeats the result. */
    x86_operand operands[MAX_OPERANDS + 2] = {0};
    for (size_t i = 0; i < count; i++) operands[i + 1] = operand_for(self, letters[i]);
    operands[0] = operands[1];
    if (strstr(name, "blendv")) operands[count].reg.is4 = true; /* its mask is in the immediate */

    uint8_t *bytes = self->bytes + self->size;
    unsigned size = 0;
    if (self->function->has_avx && strcspn(letters, "xyzvYZ") < count) {
        size = x86_encode(x86_mnemonic_named(name), operands, 0, bytes);
        if (!size) size = x86_encode(x86_mnemonic_named(name), operands + 1, 0, bytes);
    } else {
        size = x86_encode(x86_mnemonic_named(name + 1), operands + 1, 0, bytes);
    }
    if (!size) {
        const x86_operand plain[] = {operand_for(self, 'd'), operand_for(self, 'e'), {0}};
        size = x86_encode(ZYDIS_MNEMONIC_ADD, plain, 0, bytes);
        self->is_guessed = true;
    }
    self->next.pc = self->size;
    self->steps[self->count++] = self->next;
    self->size += size;
    self->next.flags &= STEP_OFF_PATH;
}

void emit(emitter *self, const char *lines) {
    /* Past the limit, the rest of a very wide operation is left out; a branch never is. */
    enum { KEPT_FOR_THE_END = 8 };
    for (const char *line = lines; line; line = strchr(line, ';') ? strchr(line, ';') + 1 : NULL) {
        line += strspn(line, " ");
        bool is_control = strchr(line, 'j') || strstr(line, "call") || strstr(line, "ret");
        if (self->count + (is_control ? 0 : KEPT_FOR_THE_END) < MAX_SEQUENCE_STEPS)
            emit_line(self, line);
    }
}
