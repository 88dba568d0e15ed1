/* The TLBs and page walks. Small and huge pages share each TLB's entries. */
#include <string.h>

#include "engine/history/slow_path.h"

enum { PAGE_ENTRY_SIZE = 8 };

/* Set in the key of a huge page. */
static const uint64_t huge_key = (uint64_t)1 << 60;

/* Returns the shift from an address to its key. */
static unsigned init_tlb(tag_array *tlb, const tlb_config *config, unsigned page_shift,
                         arena *memory) {
    enum { WHOLE_SPACE = 63 };
    tags_init(tlb, config->entries, config->ways, true, memory);
    if (config->entries == 0 && !memory->failed) tags_hint(tlb, 0, 0);
    return config->entries ? page_shift : WHOLE_SPACE;
}

void translation_init(hierarchy *self, arena *memory) {
    const takt_machine *machine = self->machine;
    unsigned page_shift = self->space->frames.page_shift;
    self->itlb_shift = init_tlb(&self->itlb, &machine->itlb, page_shift, memory);
    self->dtlb_shift = init_tlb(&self->dtlb, &machine->dtlb, page_shift, memory);
    tags_init(&self->stlb, machine->stlb.entries, machine->stlb.ways, true, memory);
}

/* The fast path knows only small pages, so each small part of a huge page gets a hint of its own.
 * Evicting the entry does not find those, so all hints go. */
static void forget_hints(tag_array *tlb) {
    memset(tlb->hints, 0, (tlb->hint_mask + 1) * sizeof *tlb->hints);
}

static void forget_in_tlb(tag_array *tlb, unsigned page_shift, address_range range) {
    for (uint32_t slot = 0; tlb->sets && slot < tlb->slots; slot++) {
        if (!tlb->keys[slot]) continue;
        uint64_t key = tags_key_in(tlb, slot);
        unsigned shift = key & huge_key ? HUGE_PAGE_SHIFT : page_shift;
        uint64_t start = (key & ~huge_key) << shift;
        if (start >= range.end || start + ((uint64_t)1 << shift) <= range.start) continue;
        tags_remove(tlb, slot);
        if (key & huge_key) forget_hints(tlb);
    }
}

void hierarchy_forget_pages(hierarchy *self, address_range range) {
    tag_array *const tlbs[] = {&self->itlb, &self->dtlb, &self->stlb};
    for (size_t i = 0; range.start < range.end && i < COUNT_OF(tlbs); i++)
        forget_in_tlb(tlbs[i], self->space->frames.page_shift, range);
}

static void note_cleared(hierarchy *self, uint64_t address, bool is_huge) {
    uint64_t physical = physical_address(self, address), frame = physical >> CLEARED_PAGE_SHIFT;
    self->cleared[frame % CLEARED_PAGES] =
        (cleared_page){frame, UINT64_MAX, self->caches[LEVEL_L2].tags.clock};
    if (level_past_l2(self->machine) != LEVEL_UNCORE) return;
    log_transfer(self, (transfer){.address = physical,
                                  .kind = TRANSFER_CLEARED,
                                  .found = LEVEL_UNCORE,
                                  .flags = is_huge ? TRANSFER_IN_HUGE_PAGE : 0});
}

/* Only the last level of the page table is loaded, through the L2. The upper levels are assumed to
 * hit in the walker's own caches. */
static void walk_page_table(hierarchy *self, uint64_t address, bool is_huge, page_touch use) {
    if (self->machine->pages.walk_through_caches) {
        /* The tables are above every user address. */
        uint64_t table = (uint64_t)(2 + is_huge) << (ADDRESS_BITS - 2);
        uint64_t page = address >> page_shift_of(&self->space->frames, is_huge);
        hierarchy_read_line(
            self, LEVEL_L2,
            &(line_request){0, table + page * PAGE_ENTRY_SIZE, .kind = TRANSFER_PAGE_ENTRY}, false);
    }
    log_transfer(self, (transfer){.kind = TRANSFER_WALK,
                                  .address = physical_address(self, address),
                                  .flags = use.fault | (use.is_sure ? FAULT_IS_SURE : 0)});
}

void translate_unhinted(hierarchy *self, tag_array *tlb, uint64_t address, bool is_store) {
    bool is_huge = is_in_huge_page(self->space, address);
    uint64_t page = address >> self->space->frames.page_shift;
    uint64_t key = is_huge ? address >> HUGE_PAGE_SHIFT | huge_key : page;
    bool hit = tags_access_unhinted(tlb, key);
    if (UNLIKELY(self->space->has_huge_pages)) {
        if (!hit) forget_hints(tlb);
        tags_hint(tlb, page, tags_search(tlb, key));
    }
    if (hit) return;
    self->counts[tlb == &self->itlb ? TAKT_ITLB : TAKT_DTLB].misses++;
    if (self->stlb.sets != 0) {
        self->counts[TAKT_STLB].accesses++;
        if (tags_access(&self->stlb, key)) {
            log_transfer(self, (transfer){.kind = TRANSFER_STLB_HIT});
            return;
        }
        self->counts[TAKT_STLB].misses++;
    }
    page_touch use = address_space_touch(self->space, address, is_huge, is_store);
    if (use.is_just_cleared && self->machine->pages.cleared_in_cache)
        note_cleared(self, address, is_huge);
    walk_page_table(self, address, is_huge, use);
}
