/* The side of takt/accelerator.h that times a new node. */
#include "methods/ir/replay/replayer.h"

enum { UNIT_REACH = 1 << 16, COUNT_BITS = 20, RECENT_LINES = 64 };

_Static_assert((int)TAKT_PORT_LOAD == (int)CLASS_SYSTEM, "the ports before it are the classes");

/* Far below where the engine's ticks would overflow. */
static const cycle_t last_cycle = (cycle_t)1 << 42;

typedef struct {
    takt_ir_execution view;
    ir_replayer *replayer;
    ir_group *group;
} execution;

#define refuse(self, ...)                                                                          \
    replayer_refuse((self)->replayer, &(self)->replayer->accelerators[(self)->group->accelerator], \
                    __VA_ARGS__)

static cycle_t checked_cycle(execution *self, takt_cycle cycle) {
    if (LIKELY(cycle < last_cycle)) return max_u64(cycle, self->view.dispatched);
    refuse(self, "its node %s gives a cycle past 2^42", self->group->what.kind->name);
    return self->view.dispatched;
}

/* ---- Units and ports ---- */

struct takt_ir_unit {
    uint32_t copies;
    uint64_t calendar[UNIT_REACH]; /* a ring of cycle numbers, each with the copies in use */
};

takt_ir_unit *create_unit(uint32_t copies, arena *memory) {
    takt_ir_unit *unit = arena_array(memory, takt_ir_unit, 1);
    if (unit) unit->copies = min_u64(copies, (1 << COUNT_BITS) - 1);
    return unit;
}

static uint32_t copies_taken(const takt_ir_unit *unit, cycle_t cycle) {
    uint64_t entry = unit->calendar[cycle % UNIT_REACH];
    return entry >> COUNT_BITS == cycle ? entry % (1 << COUNT_BITS) : 0;
}

static takt_cycle claim(takt_ir_execution *run, takt_ir_unit *unit, takt_cycle ready,
                        uint32_t busy) {
    execution *self = (execution *)run;
    cycle_t start = checked_cycle(self, ready);
    if (!unit || busy > UNIT_REACH / 2) {
        refuse(self, "it claims no unit, or one for over %d cycles", UNIT_REACH / 2);
        return start;
    }
    for (cycle_t at = start; at < start + busy; at++)
        if (copies_taken(unit, at) >= unit->copies) start = at + 1;
    for (cycle_t at = start; at < start + busy; at++)
        if (unit->calendar[at % UNIT_REACH] >> COUNT_BITS <= at)
            unit->calendar[at % UNIT_REACH] = (at << COUNT_BITS) + copies_taken(unit, at) + 1;
    return start;
}

static takt_cycle issue(takt_ir_execution *run, takt_port port, takt_cycle ready) {
    execution *self = (execution *)run;
    const ir_replayer *replayer = self->replayer;
    const takt_machine *machine = replayer->machine;
    unit_config unit = {port == TAKT_PORT_LOAD ? machine->load.ports : machine->store.data_ports, 0,
                        1};
    if ((unsigned)port < TAKT_PORT_LOAD) unit = machine->units[port];
    port_set ports = ports_renumber(replayer->engine->plans.order.rank_of, unit.ports);
    return core_offload_issue(replayer->thread->core, ports, checked_cycle(self, ready),
                              unit.busy) +
           unit.latency;
}

/* ---- Values ---- */

static takt_cycle tell_inputs_ready(takt_ir_execution *run, const takt_ir_node *node) {
    return inputs_ready(node_of(node), run->dispatched);
}

static bool is_member(execution *self, const takt_ir_node *node) {
    if (node && node->instruction && node_of(node)->group == self->group) return true;
    refuse(self, "its node %s acts for one that it does not replace", self->group->what.kind->name);
    return false;
}

static void finish(takt_ir_execution *run, const takt_ir_node *member, takt_cycle cycle) {
    execution *self = (execution *)run;
    if (!is_member(self, member)) return;
    node_of(member)->time = checked_cycle(self, cycle);
    node_of(member)->state |= NODE_FINISHED;
}

/* ---- Memory ---- */

struct line_access {
    uint64_t first, last, pc;
    bool is_store;
};

static void add_to_lines(ir_replayer *replayer, const takt_ir_access *access, uint64_t pc) {
    uint64_t address = takt_ir_address(access);
    for (uint32_t left = access->size, part; left > 0; address += part, left -= part) {
        part = ir_bytes_in_line(address, left);
        struct line_access made = {address, address + part - 1, pc, access->is_store},
                           *known = NULL;
        size_t count = replayer->lines.count;
        for (size_t i = count; !known && i > 0 && i + RECENT_LINES > count; i--) {
            struct line_access *each = &replayer->lines.items[i - 1];
            if (each->first / IR_LINE == address / IR_LINE && each->is_store == made.is_store)
                known = each;
        }
        if (known) {
            known->first = min_u64(known->first, made.first);
            known->last = max_u64(known->last, made.last);
        } else if (!array_push(&replayer->lines, made)) {
            replayer_refuse(replayer, NULL, "out of memory");
        }
    }
}

/* Returns when the stores that the node reads can forward their data. */
static cycle_t check_order(execution *self, ir_node *node) {
    bool stores = node_stores(&node->view),
         is_early = node->state & (NODE_ACCESSED | NODE_OVERWRITTEN);
    cycle_t forwarded = 0;
    for (uint32_t i = 0; i < node->view.predecessor_count; i++) {
        ir_node *before = node_of(node->view.predecessors[i]);
        bool is_pending = before->group == self->group && !(before->state & NODE_ACCESSED);
        if (!node_stores(&before->view)) {
            if (is_pending) before->state |= NODE_OVERWRITTEN;
            continue;
        }
        is_early |= is_pending;
        if (!stores)
            forwarded = max_u64(forwarded,
                                before->time + self->replayer->machine->store.forward_latency - 1);
    }
    if (is_early)
        refuse(self, "its node %s makes an access twice, or against a memory dependence",
               self->group->what.kind->name);
    node->state |= NODE_ACCESSED;
    return forwarded;
}

static cycle_t access_line(ir_replayer *replayer, const struct line_access *line, cycle_t start) {
    access_event event =
        touch_memory(replayer, line->pc, line->first, line->last - line->first + 1, line->is_store);
    return (line->is_store ? core_offload_store : core_offload_load)(
        replayer->thread->core, event, replayer->transfers.list.items, start);
}

static takt_cycle access(takt_ir_execution *run, const takt_ir_node *const *members, uint32_t count,
                         takt_cycle start, uint32_t *lines) {
    execution *self = (execution *)run;
    ir_replayer *replayer = self->replayer;
    cycle_t done = start = checked_cycle(self, start);
    replayer->lines.count = 0;
    for (uint32_t i = 0; i < count && is_member(self, members[i]); i++) {
        ir_node *node = node_of(members[i]);
        const ir_code *code = &replayer->code[members[i]->instruction->id];
        const ir_sequence *own = code->usual.count ? &code->usual : &code->alternate;
        done = max_u64(done, check_order(self, node));
        ir_verifier_apply(&replayer->verifier, node);
        for (uint32_t k = 0; k < members[i]->access_count; k++)
            add_to_lines(replayer, &members[i]->accesses[k], own->count ? own->steps->pc : 0);
    }
    for (size_t i = 0; i < replayer->lines.count; i++)
        done = max_u64(done, access_line(replayer, &replayer->lines.items[i], start));
    for (uint32_t i = 0; i < count; i++) finish(run, members[i], done);
    if (lines) *lines = replayer->lines.count;
    return done;
}

static takt_cycle read_alone(takt_ir_execution *run, uint64_t address, takt_cycle start) {
    execution *self = (execution *)run;
    return access_line(self->replayer, &(struct line_access){address, address, 0, false},
                       checked_cycle(self, start));
}

/* ---- The rest ---- */

static void flush(takt_ir_execution *run, takt_cycle cycle) {
    execution *self = (execution *)run;
    core_flush(self->replayer->thread->core, checked_cycle(self, cycle));
}

static void count(takt_ir_execution *run, const char *name, uint64_t amount) {
    if (name) add_statistic(((execution *)run)->replayer, name, amount);
}

void execute_group(ir_replayer *replayer, ir_group *group) {
    follow_branch(replayer);
    cycle_t dispatched = core_offload_dispatch(replayer->thread->core, group->what.slots);
    /* Members have no times yet, so only inputs from outside count. */
    cycle_t ready = added_inputs_ready(&group->node, dispatched);
    for (uint32_t i = 0; i < group->member_count; i++)
        ready = inputs_ready(node_of(group->members[i]), ready);
    execution call = {{replayer->accelerators[group->accelerator].state, group->what.context,
                       group->members, group->member_count, dispatched, ready, tell_inputs_ready,
                       finish, claim, issue, access, read_alone, flush, count},
                      replayer,
                      group};
    execution *self = &call;
    group->node.time = checked_cycle(self, group->what.kind->execute(&call.view));
    for (uint32_t i = 0; i < group->member_count; i++) {
        ir_node *member = node_of(group->members[i]);
        if (!(member->state & NODE_FINISHED)) member->time = group->node.time;
        if (!(member->state & NODE_ACCESSED) && node_stores(&member->view))
            refuse(self, "its node %s drops a store, in %s; pass it to `access`",
                   group->what.kind->name,
                   value_of(member->view.instruction)->block->function->name);
    }
    core_offload_retire(replayer->thread->core, group->node.time);
}
