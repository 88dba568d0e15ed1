#include "snapshot.h"

#include <sys/mman.h>

#include "linux/mappings.h"

enum { BYTES_A_RECORD = 16 << 10 };

static void write_mappings(thread *self) {
    unsigned count = 0;
    for (const mapping *each = mappings_next(0); each && count < MOST_MAPPINGS;
         each = mappings_next(each->end)) {
        if (!(each->protection & PROT_EXEC)) continue;
        code_mapping range = {each->start, each->end, each->file_offset};
        ring_writer_set_module(&self->writer, each->path ? each->path : "");
        ring_writer_add(&self->writer, RECORD_MAPPING, 0, &range, sizeof range);
        count++;
    }
}

void snapshot_write(thread *self) {
    static const uint8_t dwarf_order[GPR_COUNT] = {RAX, RDX, RCX, RBX, RSI, RDI, RBP, RSP,
                                                   R8,  R9,  R10, R11, R12, R13, R14, R15};
    const guest_registers *guest = &self->cache.guest;
    uint64_t registers[SNAPSHOT_REGISTERS] = {[SNAPSHOT_PC] = guest->pc}, at = guest->gprs[RSP];
    for (unsigned i = 0; i < GPR_COUNT; i++) registers[i] = guest->gprs[dwarf_order[i]];
    process_lock();
    write_mappings(self);
    ring_writer_add(&self->writer, RECORD_STACK, 0, registers, sizeof registers);
    const mapping *stack = mappings_find(at);
    bool is_readable =
        stack && (stack->protection & PROT_WRITE) && !stack->is_shared && at % sizeof at == 0;
    uint64_t end = is_readable ? min_u64(stack->end, at + MOST_STACK_BYTES) : at;
    for (; at < end; at += BYTES_A_RECORD)
        ring_writer_add(&self->writer, RECORD_STACK, 0, (const void *)at,
                        min_u64(BYTES_A_RECORD, end - at));
    process_unlock();
}
