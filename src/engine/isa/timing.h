/* An instruction's latency, uops and ports on one machine, apart from its loads and stores. They
 * come from the instruction table, or else from the keys of the instruction's class. */
#ifndef TAKT_ENGINE_ISA_TIMING_H
#define TAKT_ENGINE_ISA_TIMING_H

#include "engine/isa/uop.h"
#include "engine/machine/table.h"

/* `timing->ports` points into `ports`. Returns false if the table has no line for the form. */
bool timing_of(const takt_machine *machine, const instruction *insn, form_timing *timing,
               port_set ports[MAX_FORM_SLOTS]);

/* The scheduler always takes the lowest free port of a set. So ports are renumbered, with those in
 * least demand first. That imitates the load balancing of real hardware. */
typedef struct {
    uint8_t rank_of[MAX_PORTS], port_of[MAX_PORTS];
    unsigned count; /* the ports that are wanted at all; they have the lowest ranks */
} port_order;

/* The first finds the order for any code on the machine, and the second for these uops alone. */
port_order port_order_of(const takt_machine *machine);
port_order port_order_for(const uop *uops, size_t count);
/* `numbering` is one of port_order's two arrays. */
port_set ports_renumber(const uint8_t numbering[MAX_PORTS], port_set ports);

#endif
