#include "methods/ir/graph/verifier.h"

#include "base/random.h"

/* Returns NULL if the table is full. The stores of a real run never fill it. */
static struct verified_line *line_at(ir_verifier *self, uint64_t line) {
    uint32_t slot = (line * GOLDEN_RATIO_64 >> 32) % VERIFIER_SLOTS;
    while (self->slots[slot].stored && self->slots[slot].line != line)
        slot = (slot + 1) % VERIFIER_SLOTS;
    if (self->slots[slot].stored) return &self->slots[slot];
    if (self->count + 1 == VERIFIER_SLOTS) return NULL;
    self->slots[self->taken[self->count++] = slot].line = line;
    return &self->slots[slot];
}

void ir_verifier_apply(ir_verifier *self, const ir_node *node) {
    const uint8_t *data = node->data;
    for (uint32_t i = 0; i < node->view.access_count; i++) {
        const takt_ir_access *access = &node->view.accesses[i];
        uint64_t address = takt_ir_address(access);
        for (uint32_t left = access->is_store ? access->size : 0, part; left > 0; left -= part) {
            struct verified_line *place = line_at(self, address / IR_LINE);
            if (!place) return;
            part = ir_bytes_in_line(address, left);
            memcpy(place->bytes + address % IR_LINE, data, part);
            place->stored |= ir_byte_mask(address, part);
            address += part;
            data += part;
        }
    }
}

bool ir_verifier_matches(ir_verifier *self, const ir_layout *layout, uint64_t digest) {
    while (self->count > 0) {
        struct verified_line *place = &self->slots[self->taken[--self->count]];
        digest -= ir_line_digest(ir_traced_address(layout, place->line * IR_LINE) / IR_LINE,
                                 place->stored, place->bytes);
        place->stored = 0;
    }
    return digest == 0;
}
