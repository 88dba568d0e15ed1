#include "block/addresses.h"

#include "base/random.h"

/* Aligned, as compilers keep data, and small enough to be scaled. */
static uint64_t unknown(uint64_t origin) {
    const uint64_t page_numbers = 0xfffffff000;
    return hash_mix(origin + GOLDEN_RATIO_64) & page_numbers;
}

void addresses_start(address_tracer *self) {
    memset(self, 0, sizeof *self);
    for (unsigned reg = REG_INT; reg < REG_ARCHITECTURAL_COUNT; reg++)
        self->values[reg] = unknown(reg);
}

static uint64_t address_of(const address_tracer *self, const memory_operand *operand) {
    uint64_t address = self->values[operand->is_pc_relative ? NEXT_ADDRESS : operand->base] +
                       self->values[operand->index] * operand->scale + (uint64_t)operand->offset;
    return operand->segment ? address + unknown(~(uint64_t)operand->segment) : address;
}

static size_t slot_of(uint64_t address) {
    return (address * GOLDEN_RATIO_64 >> 32) % REMEMBERED_STORES;
}

static uint64_t value_at(const address_tracer *self, uint64_t address) {
    size_t slot = slot_of(address);
    return self->stored[slot].address == address ? self->stored[slot].value : unknown(~address);
}

/* What is not followed still gives the same result for the same inputs. */
static void execute(address_tracer *self, const instruction *insn, uint64_t offset) {
    uint64_t *values = self->values;
    const integer_effect *effect = &insn->effect;
    if (effect->target != REG_NONE) {
        values[effect->target] =
            (values[effect->first] + values[effect->second] * (uint64_t)effect->factor +
             (uint64_t)effect->constant) &
            (uint64_t)effect->mask;
        return;
    }
    uint64_t inputs = offset + (insn->memory[0].reads ? values[IN_MEMORY] : 0);
    for (unsigned i = 0; i < MAX_READS && insn->reads[i] != REG_NONE; i++)
        inputs = inputs * GOLDEN_RATIO_64 + values[insn->reads[i]];
    values[IN_MEMORY] = unknown(inputs);
    for (unsigned i = 0; i < MAX_WRITES && insn->writes[i] != REG_NONE; i++)
        values[insn->writes[i]] = unknown(inputs + i);
}

void addresses_next(address_tracer *self, const code_block *code, uint64_t *addresses) {
    uint64_t *values = self->values, offset = 0;
    for (unsigned i = 0; i < code->length; i++) {
        const instruction *insn = code->instructions[i];
        const memory_operand *memory = insn->memory;
        offset += insn->length;
        values[NEXT_ADDRESS] = code->place.address + offset;
        /* The first access is of the first operand, and the last of the last. */
        for (unsigned k = 0; k < insn->access_count; k++)
            addresses[k] = address_of(self, &memory[k > 0 && memory[1].size]);
        if (insn->access_count && memory[0].reads) values[IN_MEMORY] = value_at(self, addresses[0]);
        execute(self, insn, offset);
        values[REG_STACK_POINTER] += (uint64_t)insn->effect.stack_step;
        addresses += insn->access_count;
        if (insn->access_count && (memory[0].writes || memory[1].writes)) {
            size_t slot = slot_of(addresses[-1]);
            self->stored[slot].address = addresses[-1];
            self->stored[slot].value = values[IN_MEMORY];
        }
    }
}
