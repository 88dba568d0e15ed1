/* Where a replay puts the traced program's memory. Globals, heap, mappings and stack each move as
 * a whole, by whole lines, so pointers into one object stay as far apart as they were. */
#ifndef TAKT_METHODS_IR_GRAPH_LAYOUT_H
#define TAKT_METHODS_IR_GRAPH_LAYOUT_H

#include "base/compiler.h"
#include "engine/machine/ir_config.h"
#include "methods/ir/tracer/events.h"

typedef enum { REGION_IMAGE, REGION_HEAP, REGION_MAPPED, REGION_STACK, REGIONS } ir_region;

/* A zeroed layout moves nothing. */
typedef struct {
    uint64_t starts[REGIONS], shifts[REGIONS];
} ir_layout;

ir_layout ir_layout_of(const ir_anchors *anchors, ir_layout_kind kind, uint64_t seed);

ALWAYS_INLINE ir_region ir_region_of(const ir_layout *layout, uint64_t traced) {
    return (traced >= layout->starts[REGION_HEAP]) + (traced >= layout->starts[REGION_MAPPED]) +
           (traced >= layout->starts[REGION_STACK]);
}

ALWAYS_INLINE uint64_t ir_rebase(const ir_layout *layout, uint64_t traced) {
    return traced + layout->shifts[ir_region_of(layout, traced)];
}

/* The inverse of ir_rebase. */
uint64_t ir_traced_address(const ir_layout *layout, uint64_t rebased);

#endif
