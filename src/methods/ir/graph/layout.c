#include "methods/ir/graph/layout.h"

#include "base/random.h"

enum { PAGE = 4096, ARGUMENT_ROOM = 16 << 20, LARGEST_SHIFT = 1 << 30 };

static const uint64_t heap_reach = (uint64_t)1 << 40;

/* Where each region moves to. They are so far apart that no two regions can overlap. */
static const uint64_t packed[REGIONS] = {0x100000000000, 0x200000000000, 0x500000000000,
                                         0x7ff000000000};

ir_layout ir_layout_of(const ir_anchors *anchors, ir_layout_kind kind, uint64_t seed) {
    ir_layout layout = {0};
    if (kind == LAYOUT_TRACED) return layout;
    uint64_t heap = anchors->heap / PAGE * PAGE;
    uint64_t stack = anchors->stack_top / PAGE * PAGE - (IR_STACK_SIZE - ARGUMENT_ROOM);
    layout.starts[REGION_HEAP] = min_u64(heap, stack);
    layout.starts[REGION_MAPPED] = min_u64(heap + heap_reach, stack);
    layout.starts[REGION_STACK] = stack;
    /* Another thread's stack is among the mappings. */
    uint64_t frame = anchors->first_frame >= stack ? anchors->first_frame : anchors->stack_top;
    const uint64_t traced[REGIONS] = {anchors->image, heap, anchors->mapped, frame};
    for (ir_region region = 0; region < REGIONS; region++) {
        uint64_t moved =
            kind == LAYOUT_SHIFTED ? random_below(&seed, LARGEST_SHIFT / IR_LINE) * IR_LINE : 0;
        layout.shifts[region] = packed[region] + moved - traced[region] / IR_LINE * IR_LINE;
    }
    return layout;
}

uint64_t ir_traced_address(const ir_layout *layout, uint64_t rebased) {
    ir_region nearest = REGION_IMAGE;
    while (nearest + 1 < REGIONS && rebased >= (packed[nearest] + packed[nearest + 1]) / 2)
        nearest++;
    /* A mapping at a fixed address may be far from its region's anchor. */
    for (unsigned tried = 0; tried < REGIONS; tried++) {
        ir_region region = (nearest + tried) % REGIONS;
        if (ir_region_of(layout, rebased - layout->shifts[region]) == region)
            return rebased - layout->shifts[region];
    }
    return rebased;
}
