#include "methods/learn/sub_trace.h"

#include <stdlib.h>
#include <string.h>

sub_trace *sub_trace_create(const sub_trace *before, uint32_t length, bool is_taught) {
    size_t first = 1 + (before ? lane_least(sub_trace_lead(length), before->end - 1) : 0);
    size_t capacity = first + length, last_size = is_taught ? sizeof(lane_times) : sizeof(tick_t *);
    size_t room = 1 + (size_t)sub_trace_lead(length) + length;
    sub_trace *self =
        malloc(sizeof *self + room * (last_size + sizeof(lane_record) + sizeof(lane_times)));
    if (!self) return NULL;
    *self = (sub_trace){.first = first, .end = first, .capacity = capacity};
    if (is_taught)
        self->taught = (lane_times *)(self + 1);
    else
        self->causes = (tick_t **)(self + 1);
    self->records = (lane_record *)((char *)(self + 1) + room * last_size);
    self->times = (lane_times *)(self->records + room);
    self->records[0] = (lane_record){0};
    self->times[0] = (lane_times){0};
    if (is_taught) self->taught[0] = self->times[0];
    if (!before) return self;
    memcpy(self->records, before->records + before->end - first, first * sizeof(lane_record));
    if (is_taught)
        memcpy(self->taught, before->taught + before->end - first, first * sizeof(lane_times));
    return self;
}

void sub_trace_free(sub_trace *self) {
    free(self);
}

double sub_trace_cycles(const sub_trace *self, const lane_times *times) {
    uint64_t ticks = 0;
    for (uint32_t at = self->first; at < self->end; at++)
        ticks += times[at].retired - times[at - 1].retired;
    return (double)ticks / LANE_TICKS;
}

static float cycles_between(uint32_t earlier, uint32_t time) {
    return (float)(lane_later(time, earlier) - earlier) / LANE_TICKS;
}

void sub_trace_answers(const sub_trace *self, const lane_times *times, uint32_t at, uint32_t head,
                       float answers[ANSWERS]) {
    const lane_times *own = &times[at], *last = own - 1;
    float stores = self->records[at].stores;
    if (head == HEAD_GAP) {
        answers[GAP] = cycles_between(last->retired, own->retired);
        answers[RESIDENCE] = cycles_between(own->fetched, own->retired);
        answers[SLACK] = cycles_between(own->completed, own->retired);
        answers[WRITE_WAIT] = stores * cycles_between(own->retired, own->written);
        return;
    }
    answers[FETCH] = cycles_between(last->fetched, own->fetched);
    answers[EXECUTION] = cycles_between(own->fetched, own->completed);
    answers[STORE] = stores * cycles_between(own->fetched, own->written);
    answers[LATENCIES] = 0;
}
