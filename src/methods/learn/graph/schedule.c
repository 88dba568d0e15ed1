#include "methods/learn/graph/schedule.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_EDGES = 128 }; /* of one instruction */

static const quantity long_ago = {-1e9, 0};

typedef struct {
    queue_entry *entries;
    uint32_t count, cursor;
} queue;

/* Every function here is inlined, so that a run without `keeps_edges` has no trace of them. */
typedef struct {
    bool keeps_edges;
    graph_edge *edge;
    uint32_t nodes;
    const core_sizes *sizes;
    instruction_moments *moments;
    queue queues[QUEUES];
    quantity fetch_end, dispatched, last_write, temporary;
    uint32_t group_uops; /* fetched since the last group ended */
    /* Of the instruction at hand: */
    uint32_t at, first_cost_node;
    const lane_record *record;
    const float *costs;
} walk;

/* ---- Arithmetic that remembers its edges ---- */

ALWAYS_INLINE quantity new_node(walk *self, double value) {
    return (quantity){value, self->keeps_edges ? self->nodes++ : 0};
}

ALWAYS_INLINE void depends(walk *self, quantity result, quantity input, double slope) {
    if (self->keeps_edges) *self->edge++ = (graph_edge){result.node, input.node, (float)slope};
}

ALWAYS_INLINE quantity cost(const walk *self, graph_cost which) {
    return (quantity){self->costs[which], self->keeps_edges ? self->first_cost_node + which : 0};
}

ALWAYS_INLINE quantity add_times(walk *self, quantity base, quantity more, double factor) {
    quantity sum = new_node(self, base.value + factor * more.value);
    depends(self, sum, base, 1);
    depends(self, sum, more, factor);
    return sum;
}

ALWAYS_INLINE quantity after(walk *self, quantity moment, graph_cost delay) {
    return add_times(self, moment, cost(self, delay), 1);
}

/* The moment after the instruction's uops have passed a stage of that width. */
ALWAYS_INLINE quantity after_uops(walk *self, quantity moment, graph_cost pace, float width) {
    quantity uops = cost(self, COST_UOPS), each = cost(self, pace);
    quantity sum = add_times(self, moment, uops, (float)each.value / width);
    depends(self, sum, each, uops.value / width);
    return sum;
}

ALWAYS_INLINE quantity later(quantity a, quantity b) {
    return (quantity){a.value > b.value ? a.value : b.value, a.value > b.value ? a.node : b.node};
}

/* Waits a share of the time until `source` plus the share's delay. */
ALWAYS_INLINE quantity partly_after(walk *self, quantity moment, quantity source,
                                    graph_cost which) {
    quantity share = cost(self, which), delay = cost(self, which + 1);
    double wait = source.value + delay.value - moment.value, part = cost_share((float)share.value);
    if (self->keeps_edges && wait <= 0) return moment;
    quantity result = new_node(self, moment.value + part * (wait > 0 ? wait : 0));
    depends(self, result, moment, 1 - part);
    depends(self, result, source, part);
    depends(self, result, delay, part);
    depends(self, result, share, wait);
    return result;
}

ALWAYS_INLINE quantity linked(const walk *self, unsigned edge) {
    uint32_t link = self->record->links[edge], back = link / STAGES;
    return self->moments[back - 1 < self->at ? self->at - back : 0].stages[link % STAGES];
}

/* ---- Queues ---- */

/* Takes slots, and returns when the last of them is free. It is a ramp between the releases of two
 * instructions, so that a queue's size has a gradient. */
ALWAYS_INLINE quantity take_slots(walk *self, unsigned which, quantity slots, quantity scale,
                                  float size) {
    queue *used = &self->queues[which];
    queue_entry *entries = used->entries;
    quantity taken = entries[used->count].taken =
        add_times(self, entries[used->count - 1].taken, slots, 1);
    double needed = taken.value - scale.value * size;
    if (needed <= 0) return long_ago;
    uint32_t at = used->cursor;
    while (at + 1 < used->count && entries[at].taken.value < needed) at++;
    while (at > 1 && entries[at - 1].taken.value >= needed) at--;
    used->cursor = at;
    if (at >= used->count) return long_ago;
    const queue_entry *before = &entries[at - 1], *holder = &entries[at];
    double part = needed - before->taken.value,
           rise = holder->released.value - before->released.value;
    if (part >= 1 || at == 1) return holder->released;
    quantity free = new_node(self, before->released.value + part * rise);
    depends(self, free, before->released, 1 - part);
    depends(self, free, holder->released, part);
    depends(self, free, taken, rise);
    depends(self, free, before->taken, -rise);
    depends(self, free, scale, -rise * size);
    return free;
}

ALWAYS_INLINE void release_slots(walk *self, unsigned which, quantity moment) {
    queue *used = &self->queues[which];
    used->entries[used->count++].released = moment;
}

ALWAYS_INLINE quantity take_memory_slots(walk *self, unsigned which, float size) {
    quantity free = take_slots(self, which, cost(self, COST_MEMORY_SLOTS), (quantity){1, 0}, size);
    return after(self, free, COST_MEMORY_QUEUE_DELAY);
}

/* ---- The stages ---- */

/* A taken branch or a new line of code ends a group, and wastes the rest of that cycle's slots. */
ALWAYS_INLINE quantity end_group(walk *self, quantity moment) {
    uint32_t width = (uint32_t)self->sizes->fetch_width;
    double wasted = (double)((width - self->group_uops % width) % width) / width;
    quantity share = cost(self, COST_GROUP_SHARE);
    share.value = cost_share((float)share.value);
    self->group_uops = 0;
    return add_times(self, moment, share, wasted);
}

ALWAYS_INLINE quantity fetch(walk *self) {
    const float front_cycles = 12; /* of fetch, that the queues before dispatch hold */
    const int8_t *known = self->record->known;
    const instruction_moments *last = &self->moments[self->at - 1];
    quantity moment = self->fetch_end;
    bool is_redirected =
        known[FEATURE_MISPREDICTED] | known[FEATURE_BTB_MISS] | known[FEATURE_TAKEN];
    if (is_redirected | known[FEATURE_CODE_LINES]) moment = end_group(self, moment);
    if (is_redirected | known[FEATURE_HARDNESS] | known[FEATURE_NEW_PATH] |
        known[FEATURE_AFTER_SERIAL])
        moment = partly_after(self, moment, last->stages[STAGE_COMPLETED], COST_REDIRECT_SHARE);
    if (known[FEATURE_NEW_CONFLICT])
        moment = partly_after(self, moment, linked(self, EDGE_PARTNER), COST_SQUASH_SHARE);
    moment = later(moment,
                   take_slots(self, QUEUE_FRONT, cost(self, COST_UOPS), cost(self, COST_FRONT_SIZE),
                              front_cycles * self->sizes->fetch_width));
    if (is_redirected | known[FEATURE_CODE_LINES] | known[FEATURE_FETCH_LEVEL] |
        known[FEATURE_AFTER_SERIAL])
        moment = later(after(self, moment, COST_FETCH_DELAY), last->fetched);
    self->group_uops += (uint32_t)(self->costs[COST_UOPS] + 0.5F);
    self->fetch_end = after_uops(self, moment, COST_FETCH_PACE, self->sizes->fetch_width);
    return moment;
}

/* The elements of a string instruction fill the core, so nothing behind them is fetched. */
ALWAYS_INLINE void repeat(walk *self) {
    const lane_record *record = self->record;
    quantity start = later(self->fetch_end, linked(self, EDGE_BASE));
    quantity end = add_times(self, start, cost(self, COST_ELEMENT), record->elements);
    end = add_times(self, end, cost(self, COST_CACHE_LINE), record->cache_lines);
    end = add_times(self, end, cost(self, COST_DRAM_LINE), record->dram_lines);
    self->fetch_end = end.value - start.value < LONGEST_LATENCY
                          ? end
                          : (quantity){start.value + LONGEST_LATENCY, 0};
}

/* Returns when its last uop is dispatched. */
ALWAYS_INLINE quantity dispatch(walk *self) {
    const core_sizes *sizes = self->sizes;
    const lane_record *record = self->record;
    quantity moment =
        later(after(self, self->fetch_end, COST_FRONT_DELAY),
              after_uops(self, self->dispatched, COST_DISPATCH_PACE, sizes->dispatch_width));
    quantity entry =
        take_slots(self, QUEUE_ROB, cost(self, COST_UOPS), cost(self, COST_ROB_SIZE), sizes->rob);
    moment = later(moment, after(self, entry, COST_ROB_DELAY));
    if (record->known[FEATURE_LOADS])
        moment = later(moment, take_memory_slots(self, QUEUE_LOADS, sizes->lq));
    if (record->stores) moment = later(moment, take_memory_slots(self, QUEUE_STORES, sizes->sq));
    if (record->known[FEATURE_FENCE] | record->known[FEATURE_SERIALIZING])
        moment =
            partly_after(self, moment, later(self->moments[self->at - 1].retired, self->last_write),
                         COST_DRAIN_SHARE);
    release_slots(self, QUEUE_FRONT, moment);
    return self->dispatched = moment;
}

ALWAYS_INLINE quantity load(walk *self, quantity addressed) {
    const uint16_t *links = self->record->links;
    quantity moment = loads_narrowly(self->record)
                          ? partly_after(self, addressed, self->temporary, COST_TEMPORARY_SHARE)
                          : addressed;
    moment = after(self, later(moment, linked(self, EDGE_MSHR)), COST_LOAD_DELAY);
    moment = partly_after(self, moment, linked(self, EDGE_STORE), COST_FORWARD_SHARE);
    moment = partly_after(self, moment, linked(self, EDGE_PARTNER), COST_PARTNER_SHARE);
    moment = partly_after(self, moment, linked(self, EDGE_FILL), COST_FILL_SHARE);
    return links[EDGE_DRAM] ? partly_after(self, moment, linked(self, EDGE_DRAM), COST_DRAM_SHARE)
                            : moment;
}

ALWAYS_INLINE void write_temporary(walk *self, quantity written) {
    quantity old = self->temporary, share = cost(self, COST_WRITES_TEMPORARY);
    double part = cost_share((float)share.value), change = written.value - old.value;
    self->temporary = new_node(self, old.value + part * change);
    depends(self, self->temporary, old, 1 - part);
    depends(self, self->temporary, written, part);
    depends(self, self->temporary, share, change);
}

ALWAYS_INLINE void execute(walk *self, quantity dispatched, quantity *stages) {
    const lane_record *record = self->record;
    quantity address = later(linked(self, EDGE_BASE), linked(self, EDGE_INDEX));
    quantity sources = linked(self, EDGE_SOURCES);
    for (unsigned i = EDGE_SOURCES + 1; i < RECORD_LINKS && record->links[i]; i++)
        sources = later(sources, linked(self, i));
    quantity moment =
        later(after(self, dispatched, COST_OWN_DELAY), after(self, sources, COST_SOURCE_DELAY));
    moment = later(moment, after(self, address, COST_ADDRESS_DELAY));
    address = later(address, dispatched);
    stages[STAGE_STEPPED] = after(self, address, COST_STEP_DELAY);
    stages[STAGE_LOADED] = dispatched;
    if (record->known[FEATURE_LOADS]) {
        stages[STAGE_LOADED] = load(self, address);
        moment = later(moment, after(self, stages[STAGE_LOADED], COST_USE_DELAY));
    }
    write_temporary(self, stages[STAGE_LOADED]);
    moment = partly_after(self, moment, linked(self, EDGE_OLD_RESULT), COST_OLD_RESULT_SHARE);
    moment = partly_after(self, moment, linked(self, EDGE_OLD_FLAGS), COST_OLD_FLAGS_SHARE);
    if (record->links[EDGE_DIVIDER])
        moment = partly_after(self, moment, linked(self, EDGE_DIVIDER), COST_DIVIDER_SHARE);
    stages[STAGE_COMPLETED] = moment;
}

ALWAYS_INLINE void retire(walk *self, instruction_moments *own) {
    quantity moment =
        later(after(self, own->stages[STAGE_COMPLETED], COST_RETIRE_DELAY),
              after_uops(self, own[-1].retired, COST_RETIRE_PACE, self->sizes->commit_width));
    own->retired = own->stages[STAGE_WRITTEN] = moment;
    release_slots(self, QUEUE_ROB, moment);
    if (self->record->known[FEATURE_LOADS]) release_slots(self, QUEUE_LOADS, moment);
    if (!self->record->stores) return;
    own->stages[STAGE_WRITTEN] = self->last_write = later(
        after(self, moment, COST_WRITE_DELAY), after(self, self->last_write, COST_WRITE_SPACING));
    release_slots(self, QUEUE_STORES, self->last_write);
}

ALWAYS_INLINE bool run(schedule *made, const stretch *timed, bool keeps_edges) {
    size_t entries = (size_t)timed->count + 2;
    bool ok = array_reserve(&made->moments, entries) &&
              (!keeps_edges || array_reserve(&made->edges, entries * MOST_EDGES));
    for (size_t i = 0; i < QUEUES; i++) ok = ok && array_reserve(&made->queues[i], entries);
    if (!ok) return false;
    walk self = {.keeps_edges = keeps_edges,
                 .edge = made->edges.items,
                 .nodes = 1 + timed->row_count * COSTS,
                 .sizes = timed->sizes,
                 .moments = made->moments.items,
                 .last_write = long_ago};
    self.moments[0] = (instruction_moments){.stages = {long_ago, long_ago, long_ago, long_ago}};
    for (size_t i = 0; i < QUEUES; i++) {
        self.queues[i] = (queue){made->queues[i].items, 1, 1};
        self.queues[i].entries[0] = (queue_entry){0};
    }
    for (self.at = 1; self.at <= timed->count; self.at++) {
        size_t first_cost = (size_t)timed->rows[self.at - 1] * COSTS;
        instruction_moments *own = &self.moments[self.at];
        self.record = &timed->records[self.at - 1];
        self.costs = timed->costs + first_cost;
        self.first_cost_node = 1 + first_cost;
        own->fetched = fetch(&self);
        if (self.record->elements > 0) repeat(&self);
        execute(&self, dispatch(&self), own->stages);
        retire(&self, own);
    }
    if (!keeps_edges) return true;
    made->edges.count = self.edge - made->edges.items;
    if (!array_reserve(&made->slopes, self.nodes)) return false;
    memset(made->slopes.items, 0, self.nodes * sizeof(float));
    return true;
}

FOR_EACH_HOST bool schedule_run(schedule *self, const stretch *timed) {
    return run(self, timed, false);
}

bool schedule_run_for_training(schedule *self, const stretch *timed) {
    return run(self, timed, true);
}

const float *schedule_backward(schedule *self) {
    float *slopes = self->slopes.items;
    for (size_t i = self->edges.count; i-- > 0;) {
        const graph_edge *edge = &self->edges.items[i];
        slopes[edge->from] += edge->slope * slopes[edge->to];
    }
    return slopes + 1;
}

void schedule_free(schedule *self) {
    free(self->moments.items);
    for (size_t i = 0; i < QUEUES; i++) free(self->queues[i].items);
    free(self->edges.items);
    free(self->slopes.items);
}
