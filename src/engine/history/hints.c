/* The accesses with which a program steers its caches: software prefetches, flushes and
 * non-temporal stores. None of them counts as an access of the L1D. */
#include <string.h>

#include "engine/history/slow_path.h"

static void prefetch(hierarchy *self, uint64_t pc, uint64_t address, access_type type) {
    bool bypasses_l2 = type == PREFETCH_PAST_L2;
    hierarchy_read_line(self, LEVEL_L1D + (bypasses_l2 ? 0 : type - PREFETCH_INTO_L1D),
                        &(line_request){pc, address, .kind = TRANSFER_SOFTWARE_PREFETCH},
                        bypasses_l2);
}

/* Returns whether either cache had the line dirty. */
static bool flush_from_core(hierarchy *self, uint64_t address, uint64_t physical, bool keeps_line) {
    cache_contents *l1d = &self->caches[LEVEL_L1D], *l2 = &self->caches[LEVEL_L2];
    bool was_dirty = cache_flush(l1d, find_line(l1d, address), keeps_line);
    take_cleared_line(self, physical);
    return cache_flush(l2, find_line(l2, physical), keeps_line) || was_dirty;
}

static void log_to_memory(hierarchy *self, uint64_t physical, transfer_kind kind, unsigned flags) {
    log_transfer(self, (transfer){.address = physical,
                                  .kind = kind,
                                  .first = LEVEL_L1D,
                                  .found = level_past_l2(self->machine),
                                  .flags = flags});
}

static void flush(hierarchy *self, uint64_t address, bool keeps_line) {
    uint64_t physical = physical_address(self, address);
    bool was_dirty = flush_from_core(self, address, physical, keeps_line);
    log_to_memory(self, physical, TRANSFER_FLUSH,
                  (was_dirty ? TRANSFER_IS_DIRTY : 0) | (keeps_line ? TRANSFER_KEEPS_LINE : 0));
}

static void demote(hierarchy *self, uint64_t address) {
    uint64_t physical = physical_address(self, address);
    if (level_past_l2(self->machine) != LEVEL_UNCORE) return;
    bool is_held = find_line(&self->caches[LEVEL_L1D], address) != NO_SLOT ||
                   find_line(&self->caches[LEVEL_L2], physical) != NO_SLOT;
    bool was_dirty = flush_from_core(self, address, physical, false);
    if (is_held)
        hierarchy_send_line(self, LEVEL_L2, physical,
                            was_dirty ? TRANSFER_WRITE_BACK : TRANSFER_EVICTION);
}

static void close_buffer(hierarchy *self, combining_buffer *buffer) {
    log_to_memory(self, buffer->address, TRANSFER_STREAM, 0);
    memmove(buffer, buffer + 1, (self->buffers + --self->open_buffers - buffer) * sizeof *buffer);
}

/* A buffer goes to memory when it is full. If a new line finds none free, the oldest goes though it
 * is not, which costs as much. What the caches held of the line goes with it. */
static void stream(hierarchy *self, uint64_t address, unsigned size) {
    enum { PARTS = 64 };
    uint64_t line = self->caches[LEVEL_L1D].config->line, offset = address & (line - 1);
    uint64_t physical = physical_address(self, address - offset);
    combining_buffer *buffer = self->buffers;
    while (buffer < self->buffers + self->open_buffers && buffer->address != physical) buffer++;
    if (buffer == self->buffers + self->open_buffers) {
        if (self->open_buffers == self->machine->store.combining_buffers)
            close_buffer(self, self->buffers);
        flush_from_core(self, address, physical, false);
        buffer = &self->buffers[self->open_buffers++];
        *buffer = (combining_buffer){physical, 0};
    }
    uint64_t first = offset * PARTS / line, end = divide_up((offset + size) * PARTS, line);
    buffer->written |= UINT64_MAX >> (PARTS - (end - first)) << first;
    if (buffer->written == UINT64_MAX) close_buffer(self, buffer);
}

static void stream_each_line(hierarchy *self, uint64_t address, unsigned size) {
    uint64_t line = self->caches[LEVEL_L1D].config->line;
    for (unsigned part; size > 0; address += part, size -= part) {
        part = min_u64(size, line - (address & (line - 1)));
        stream(self, address, part);
    }
}

static void obey(hierarchy *self, planned_access access, uint64_t address) {
    access_type type = access_type_of(access);
    switch (type) {
    case STREAMING_STORE: stream_each_line(self, address, access_size(access)); break;
    case DEMOTE_LINE: demote(self, address); break;
    case FLUSH_LINE:
    case CLEAN_LINE: flush(self, address, type == CLEAN_LINE); break;
    default: prefetch(self, access_pc(access), address, type);
    }
}

access_event hierarchy_access_hinted(hierarchy *self, planned_access access, uint64_t address) {
    access_type type = access_type_of(access);
    size_t start = self->log->list.count;
    self->counts[TAKT_L1D].accesses--; /* the caller counts every address */
    if (address == 0 || type == IGNORED_HINT) return event_without_line(self);
    self->counts[TAKT_DTLB].accesses += self->dtlb.sets != 0;
    translate(self, &self->dtlb, address, type == STREAMING_STORE);
    if (!self->caches[LEVEL_L1D].config->perfect) obey(self, access, address);
    return event_without_line(self) | (mark_last_transfer(self, start) ? ACCESS_HAS_TRANSFERS : 0);
}
