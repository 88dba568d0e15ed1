/* What a ChampSim record means. */
#include <string.h>

#include "engine/stream/trace/champsim.h"

static double share_in_sequence(const uint8_t *head, size_t size, size_t record_size) {
    size_t pairs = 0, good = 0;
    for (size_t at = 0; at + 2 * record_size <= size; at += record_size, pairs++) {
        champsim_record record, next; /* the two layouts start alike */
        memcpy(&record, head + at, sizeof record);
        memcpy(&next, head + at + record_size, sizeof next);
        good += record.ip && next.ip && (record.is_branch | record.is_taken) <= 1 &&
                (record.is_branch || next.ip - record.ip <= SKETCH_MAX_LENGTH);
    }
    return pairs ? (double)good / (double)pairs : 0;
}

trace_format champsim_layout_of(const uint8_t *head, size_t size) {
    double wide = share_in_sequence(head, size, sizeof(cloudsuite_record));
    return wide > 0.5 && wide > share_in_sequence(head, size, sizeof(champsim_record))
               ? TRACE_CLOUDSUITE
               : TRACE_CHAMPSIM;
}

enum { USES_STACK = 1, USES_FLAGS = 2, USES_IP = 4, USES_OTHER = 8 };

static unsigned role_of(uint8_t reg) {
    return reg == CHAMPSIM_STACK_POINTER ? USES_STACK
           : reg == CHAMPSIM_FLAGS       ? USES_FLAGS
           : reg == CHAMPSIM_IP          ? USES_IP
           : reg                         ? USES_OTHER
                                         : 0;
}

static unsigned roles_of(const uint8_t registers[SKETCH_REGISTERS]) {
    unsigned roles = 0;
    for (unsigned i = 0; i < SKETCH_REGISTERS; i++) roles |= role_of(registers[i]);
    return roles;
}

/* What ChampSim calls "other" it predicts by direction, so here that is conditional too. */
static branch_kind branch_of(unsigned reads, unsigned writes) {
    if (!(writes & USES_IP)) return BRANCH_NONE;
    if (reads == 0 || reads == USES_IP) return BRANCH_JUMP;
    if (reads == USES_OTHER) return BRANCH_INDIRECT_JUMP;
    if (!(reads & writes & USES_STACK)) return BRANCH_CONDITIONAL;
    if (!(reads & USES_IP)) return BRANCH_RETURN;
    if (reads & USES_FLAGS) return BRANCH_CONDITIONAL;
    return reads & USES_OTHER ? BRANCH_INDIRECT_CALL : BRANCH_CALL;
}

static uint8_t name_of(register_names *names, uint8_t reg) {
    if (reg == CHAMPSIM_STACK_POINTER) return REG_STACK_POINTER;
    if (reg == CHAMPSIM_FLAGS) return REG_FLAGS;
    if (names->of[reg]) return names->of[reg];
    unsigned name = REG_INT + names->count++ % NAMED_REGISTERS;
    return names->of[reg] = name < REG_FP_STACK ? name : name - REG_FP_STACK + REG_EXTRA;
}

/* Adds those of `from` that have one of `roles`, and are not in `unless`, as far as there is room.
 */
static void add_registers(uint8_t *to, size_t room, const uint8_t *from, unsigned roles,
                          const uint8_t *unless, register_names *names) {
    for (unsigned i = 0; i < SKETCH_REGISTERS; i++) {
        if (!(role_of(from[i]) & roles)) continue;
        uint8_t name = name_of(names, from[i]), *unused = memchr(to, REG_NONE, room);
        if (unused && !memchr(to, name, room) && !(unless && memchr(unless, name, 2)))
            *unused = name;
    }
}

static unsigned count_addresses(const uint64_t *addresses, size_t count) {
    unsigned found = 0;
    for (size_t i = 0; i < count; i++) found += addresses[i] != 0;
    return found;
}

instruction_sketch champsim_sketch(const cloudsuite_record *record, register_names *names) {
    unsigned reads = roles_of(record->reads), writes = roles_of(record->writes);
    instruction_sketch sketch = {.branch = branch_of(reads, writes)};
    sketch.stores = count_addresses(record->stores, CLOUDSUITE_DESTINATIONS) > 0;
    sketch.loads =
        min_u64(count_addresses(record->loads, CHAMPSIM_SOURCES), sketch.stores ? 1 : SKETCH_LOADS);
    bool has_access = sketch.loads || sketch.stores;
    sketch.is_stack_op = (reads & writes & USES_STACK) && (has_access || sketch.branch);
    unsigned named = USES_OTHER | USES_FLAGS | (sketch.is_stack_op ? 0 : USES_STACK);

    /* A record does not say which sources make the address. As in ChampSim, all do. */
    if (sketch.is_stack_op)
        sketch.address[0] = REG_STACK_POINTER;
    else if (has_access)
        add_registers(sketch.address, sizeof sketch.address, record->reads, USES_OTHER | USES_STACK,
                      NULL, names);
    add_registers(sketch.reads, SKETCH_REGISTERS, record->reads, named, sketch.address, names);
    add_registers(sketch.writes, SKETCH_REGISTERS, record->writes, named, NULL, names);
    return sketch;
}

/* ChampSim's own tracer flags neither calls nor returns, nor system calls and string instructions,
 * which also write the instruction pointer. */
bool champsim_flag_is_wrong(const cloudsuite_record *record, branch_kind inferred) {
    if (record->is_branch || record->is_taken) return inferred == BRANCH_NONE;
    return inferred == BRANCH_JUMP || inferred == BRANCH_INDIRECT_JUMP ||
           (inferred == BRANCH_CONDITIONAL && roles_of(record->writes) == USES_IP);
}
