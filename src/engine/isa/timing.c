#include "engine/isa/timing.h"

#include <float.h>
#include <math.h>

static bool is_plain_load_or_store(const instruction *insn) {
    return (insn->traits & IS_COPY) && insn->memory[0].size != 0;
}

static void use_class(const takt_machine *machine, const instruction *insn, form_timing *timing,
                      port_set *ports) {
    const unit_config *unit = &machine->units[insn->class];
    *timing = (form_timing){.form = insn->form, .busy = 1};
    if ((insn->traits & IS_NOP) || is_plain_load_or_store(insn)) return;
    timing->uop_count = insn->class == CLASS_SYSTEM ? machine->core.system_uops : 1;
    timing->latency = unit->latency;
    timing->busy = unit->busy;
    for (unsigned i = 0; i < timing->uop_count; i++) ports[i] = unit->ports;
}

static unsigned moved_by(unsigned value, unsigned from, unsigned to, unsigned high) {
    return value + to > from ? min_u64(value + to - from, high) : 1;
}

/* Makes a class's keys apply even to forms that the table lists. For example, if the key's latency
 * is 2 more than that of the class's typical form, every form of the class gets 2 more. */
static void follow_class(const takt_machine *machine, op_class class, form_timing *timing,
                         port_set *ports) {
    const form_timing *typical = table_class(machine->table, class);
    const unit_config *unit = &machine->units[class];
    if (!typical || timing->uop_count == 0) return;
    if (timing->latency > 0)
        timing->latency = moved_by(timing->latency, typical->latency, unit->latency, UINT16_MAX);
    timing->busy = moved_by(timing->busy, typical->busy, unit->busy, UINT8_MAX);
    for (unsigned i = 0; i < timing->uop_count; i++)
        if (ports[i] == typical->ports[0]) ports[i] = unit->ports;
}

bool timing_of(const takt_machine *machine, const instruction *insn, form_timing *timing,
               port_set ports[MAX_FORM_SLOTS]) {
    const form_timing *listed = table_form(machine->table, insn->form);
    if (listed) {
        *timing = *listed;
        for (unsigned i = 0; i < listed->uop_count; i++) ports[i] = listed->ports[i];
        follow_class(machine, insn->class, timing, ports);
    } else {
        use_class(machine, insn, timing, ports);
    }
    timing->ports = ports;
    return listed != NULL;
}

static void add_demand(double demand[MAX_PORTS], port_set ports) {
    for (port_set left = ports; left; left &= left - 1)
        demand[__builtin_ctz(left)] += 1.0 / __builtin_popcount(ports);
}

static port_order order_by(double demand[MAX_PORTS]) {
    port_order order = {0};
    for (unsigned port = 0; port < MAX_PORTS; port++) {
        order.count += demand[port] > 0;
        if (demand[port] == 0) demand[port] = INFINITY;
        unsigned rank = port;
        for (; rank > 0 && demand[order.port_of[rank - 1]] > demand[port]; rank--)
            order.port_of[rank] = order.port_of[rank - 1];
        order.port_of[rank] = port;
    }
    for (unsigned rank = 0; rank < MAX_PORTS; rank++) order.rank_of[order.port_of[rank]] = rank;
    return order;
}

port_order port_order_for(const uop *uops, size_t count) {
    double demand[MAX_PORTS] = {0};
    for (size_t i = 0; i < count; i++) {
        add_demand(demand, uops[i].ports);
        add_demand(demand, uops[i].memory_ports);
    }
    return order_by(demand);
}

port_order port_order_of(const takt_machine *machine) {
    double demand[MAX_PORTS] = {0};
    for (op_class class = 0; class < CLASS_COUNT; class ++)
        add_demand(demand, machine->units[class].ports);
    add_demand(demand, machine->load.ports);
    add_demand(demand, machine->store.address_ports);
    add_demand(demand, machine->store.indexed_ports);
    add_demand(demand, machine->store.data_ports);
    for (unsigned port = 0; port < MAX_PORTS; port++)
        if (demand[port] == 0 && (table_ports(machine->table) >> port & 1)) demand[port] = DBL_MIN;
    return order_by(demand);
}

port_set ports_renumber(const uint8_t numbering[MAX_PORTS], port_set ports) {
    port_set renumbered = 0;
    for (; ports; ports &= ports - 1) renumbered |= 1u << numbering[__builtin_ctz(ports)];
    return renumbered;
}
