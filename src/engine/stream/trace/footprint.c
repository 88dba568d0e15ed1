#include "engine/stream/trace/footprint.h"

#include <stdlib.h>

enum { FIRST_SLOT_BITS = 13, SLOTS_FOR_A_PAGE = 4 };

static bool resize(footprint *self, unsigned slot_bits) {
    uint32_t *slots = calloc((size_t)1 << slot_bits, sizeof *slots);
    if (!slots) return false;
    free(self->slots);
    self->slots = slots;
    self->slot_bits = slot_bits;
    for (size_t i = 0; i < self->pages.count; i++)
        *footprint_slot(self, self->pages.items[i].thread, self->pages.items[i].page) = i + 1;
    return true;
}

bool footprint_clear(footprint *self) {
    self->pages.count = 0;
    return resize(self, FIRST_SLOT_BITS);
}

void footprint_free(footprint *self) {
    free(self->pages.items);
    free(self->slots);
}

page_use *footprint_add(footprint *self, uint32_t thread, uint64_t page) {
    bool is_full = (self->pages.count * SLOTS_FOR_A_PAGE) >> self->slot_bits;
    if ((is_full && !resize(self, self->slot_bits + 1)) ||
        !array_push(&self->pages, (page_use){.page = page, .thread = thread}))
        return NULL;
    *footprint_slot(self, thread, page) = self->pages.count;
    return &self->pages.items[self->pages.count - 1];
}
