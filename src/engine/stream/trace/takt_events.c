#include "engine/stream/trace/takt_events.h"

#include "engine/stream/sampling/line_filter.h"
#include "engine/stream/trace/takt.h"

/* Any lower kind is twice a system call's number, plus 1 if it failed. A gap's kind is this plus
 * its part of a watch, and a wait's is the second plus its sync_kind. */
enum { EVENT_GAP = 2 * (UINT16_MAX + 1), EVENT_SYNC = EVENT_GAP + 256 };
_Static_assert(WATCH_PARTS < EVENT_SYNC - EVENT_GAP, "");

enum { LINE_KIND_BITS = 2, LINE_KIND_MASK = LINE_IS_WRITTEN_BACK | LINE_IS_CODE };

static void write_event(event_writer *self, event_place place, const uint64_t *numbers,
                        size_t count) {
    bool is_same_segment = place.segment == self->last.segment;
    wire_put(&self->pending, place.segment - self->last.segment);
    wire_put(&self->pending, place.blocks - (is_same_segment ? self->last.blocks : 0));
    for (size_t i = 0; i < count; i++) wire_put(&self->pending, numbers[i]);
    self->last = place;
}

void write_call(event_writer *self, event_place place, const system_call *call) {
    const uint64_t numbers[] = {2 * call->number + call->has_failed,
                                call->protection,
                                call->flags,
                                call->address,
                                call->size,
                                call->old_address,
                                call->old_size};
    write_event(self, place, numbers, COUNT_OF(numbers));
}

/* NO_THREAD and NO_TIMEOUT are stored as 0. */
void write_sync(event_writer *self, event_place place, const stream_sync *sync) {
    uint64_t numbers[1 + CORE_SET_WORDS] = {EVENT_SYNC + sync->kind};
    if (sync->kind == SYNC_BINDS)
        memcpy(numbers + 1, &sync->cores, sizeof sync->cores);
    else
        numbers[1] = sync->kind == SYNC_BLOCKS   ? sync->nanoseconds + 1
                     : sync->kind == SYNC_CLEARS ? sync->address
                                                 : (uint32_t)(sync->waker + 1);
    write_event(self, place, numbers, sync->kind == SYNC_BINDS ? COUNT_OF(numbers) : 2);
}

void write_gap(event_writer *self, event_place place, const stream_gap *gap,
               const uint64_t *lines) {
    const uint64_t numbers[] = {EVENT_GAP + gap->watch_part,
                                gap->instructions,
                                gap->period,
                                gap->training,
                                gap->warmup,
                                gap->length,
                                gap->line_count};
    write_event(self, place, numbers, COUNT_OF(numbers));
    uint64_t last[LINE_KIND_MASK + 1] = {0};
    for (size_t i = 0; i < gap->line_count; i++) {
        uint64_t line = lines[i] >> FILTER_LINE_BITS, kind = lines[i] & LINE_KIND_MASK;
        wire_put(&self->pending, zigzag(line - last[kind]) << LINE_KIND_BITS | kind);
        last[kind] = line;
    }
}

bool events_load(event_reader *self, const wire_in *contents) {
    size_t size = contents->end - contents->next;
    if (!array_reserve(&self->bytes, size + 1)) return false;
    memcpy(self->bytes.items, contents->next, size);
    self->in = (wire_in){self->bytes.items, self->bytes.items + size, false};
    self->place = (event_place){0};
    return true;
}

bool events_advance(event_reader *self) {
    wire_in *in = &self->in;
    if (!(self->has_next = wire_has_more(in))) return !in->failed;
    event_place *place = &self->place;
    uint32_t segments = wire_get_below(in, MAX_CHUNK_SEGMENTS - place->segment);
    if (segments > 0) *place = (event_place){place->segment + segments, 0};
    place->blocks += wire_get_below(in, MAX_CHUNK_RUNS + 1 - place->blocks);
    return !in->failed;
}

static void read_call(wire_in *in, uint64_t kind, system_call *call) {
    call->number = kind / 2;
    call->has_failed = kind % 2;
    call->protection = wire_get_below(in, UINT8_MAX + 1);
    call->flags = wire_get_below(in, (uint64_t)UINT32_MAX + 1);
    call->address = wire_get(in);
    call->size = wire_get(in);
    call->old_address = wire_get(in);
    call->old_size = wire_get(in);
}

static void read_gap(wire_in *in, uint64_t kind, stream_gap *gap, uint64_t *lines) {
    gap->watch_part = kind - EVENT_GAP;
    gap->instructions = wire_get(in);
    gap->period = wire_get(in);
    gap->training = wire_get_below(in, (uint64_t)UINT32_MAX + 1);
    gap->warmup = wire_get_below(in, (uint64_t)UINT32_MAX + 1);
    gap->length = wire_get_below(in, (uint64_t)UINT32_MAX + 1);
    gap->line_count = wire_get_below(in, MAX_GAP_LINES + 1);
    in->failed |= !gap_is_sound(gap);
    uint64_t last[LINE_KIND_MASK + 1] = {0};
    for (size_t i = 0; i < gap->line_count; i++) {
        uint64_t number = wire_get(in), line_kind = number & LINE_KIND_MASK;
        last[line_kind] += unzigzag(number >> LINE_KIND_BITS);
        lines[i] = last[line_kind] << FILTER_LINE_BITS | line_kind;
    }
}

static void read_sync(wire_in *in, sync_kind kind, stream_sync *sync) {
    *sync = (stream_sync){.kind = kind, .cores = {{0}}};
    if (kind == SYNC_BLOCKS) sync->nanoseconds = wire_get(in) - 1;
    if (kind == SYNC_CLEARS) sync->address = wire_get(in);
    if (kind == SYNC_WAKES || kind == SYNC_FOLLOWS)
        sync->waker = wire_get_below(in, UINT32_MAX) - 1;
    for (size_t i = 0; kind == SYNC_BINDS && i < CORE_SET_WORDS; i++)
        sync->cores.words[i] = wire_get(in);
}

bool events_read(event_reader *self, stream_batch *batch) {
    const uint8_t *start = self->in.next;
    uint64_t kind = wire_get_below(&self->in, EVENT_SYNC + SYNC_KINDS);
    if (kind > EVENT_SYNC) {
        read_sync(&self->in, kind - EVENT_SYNC, &batch->sync);
        return events_advance(self);
    }
    if (kind > EVENT_GAP + WATCH_PARTS) return false;
    if (kind >= EVENT_GAP && batch->block_count > 0) { /* a gap is a batch of its own */
        self->in.next = start;
        return true;
    }
    batch->has_gap = kind >= EVENT_GAP;
    batch->has_call = !batch->has_gap;
    if (batch->has_gap)
        read_gap(&self->in, kind, &batch->gap, batch->addresses);
    else
        read_call(&self->in, kind, &batch->call);
    return events_advance(self);
}
