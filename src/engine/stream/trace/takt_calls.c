#include "engine/stream/trace/takt_calls.h"

#include "engine/stream/trace/takt.h"

void write_call(call_writer *self, call_place place, const system_call *call) {
    bool is_same_segment = place.segment == self->last.segment;
    const uint64_t numbers[] = {place.segment - self->last.segment,
                                place.blocks - (is_same_segment ? self->last.blocks : 0),
                                2 * call->number + call->has_failed,
                                call->protection,
                                call->flags,
                                call->address,
                                call->size,
                                call->old_address,
                                call->old_size};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) wire_put(&self->pending, numbers[i]);
    self->last = place;
}

bool calls_load(call_reader *self, const wire_in *contents) {
    size_t size = contents->end - contents->next;
    if (!array_reserve(&self->bytes, size + 1)) return false;
    memcpy(self->bytes.items, contents->next, size);
    self->in = (wire_in){self->bytes.items, self->bytes.items + size, false};
    self->place = (call_place){0};
    return true;
}

bool calls_advance(call_reader *self) {
    wire_in *in = &self->in;
    if (!(self->has_next = wire_has_more(in))) return true;
    call_place *place = &self->place;
    uint32_t segments = wire_get_below(in, MAX_CHUNK_SEGMENTS - place->segment);
    if (segments > 0) *place = (call_place){place->segment + segments, 0};
    place->blocks += wire_get_below(in, MAX_CHUNK_RUNS + 1 - place->blocks);
    uint64_t number = wire_get_below(in, 2 * (UINT16_MAX + 1));
    system_call *call = &self->next;
    call->number = number / 2;
    call->has_failed = number % 2;
    call->protection = wire_get_below(in, UINT8_MAX + 1);
    call->flags = wire_get_below(in, (uint64_t)UINT32_MAX + 1);
    call->address = wire_get(in);
    call->size = wire_get(in);
    call->old_address = wire_get(in);
    call->old_size = wire_get(in);
    return !in->failed;
}
