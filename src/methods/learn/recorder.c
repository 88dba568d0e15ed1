#include "methods/learn/recorder.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "methods/learn/graph/describe.h"

enum { HOST_LINE = 64 };

typedef struct block_info {
    static_features *instructions;
    fitted_block prepared;
    uint16_t *owners;                   /* by uop: its instruction */
    float misprediction_rate;           /* a moving average, for the branch that ends it */
    const struct block_info *successor; /* the last time */
} block_info;

typedef struct {
    execution seen;
    instruction_latencies taught;
    tick_t *causes;
} pending_record;

typedef struct {
    feature_state state;
    graph_history graph;
    uint64_t line;     /* the cache line of code that was fetched last */
    core *timing_core; /* NULL if the engine's timing is not needed */
    sub_trace *open;
    /* A string instruction waits here until all its repeats are seen. If none, `code` is NULL. */
    pending_record held;
    block_info *last_block;
    tick_t *total;
} recorded_thread;

typedef struct {
    timing_stage base;
    recorder_setup setup;
    fitted_engine *fitted;
    ARRAY_OF(block_info *) blocks;
    ARRAY_OF(recorded_thread *) threads;
    size_t instructions_read;
    const block_info *running; /* the block that the engine is timing */
    pending_record pending[MAX_BLOCK_INSTRUCTIONS];
    arena memory;
} recorder;

/* The next address and events to read from the timing stage's input. */
typedef struct {
    const uint64_t *address;
    const access_event *access;
    const transfer *transfer;
} cursor;

static block_info *info_of(recorder *self, const code_block *code) {
    if (!array_reserve(&self->blocks, (size_t)code->id + 1)) return NULL;
    if (self->blocks.items[code->id]) return self->blocks.items[code->id];
    const recorder_setup *setup = &self->setup;
    const cracked_block *cracked;
    block_info made = {.instructions =
                           features_of_block(code, setup->tokens, setup->growing, &self->memory)};
    if (!made.instructions ||
        !(cracked = fitted_engine_prepare(self->fitted, code, made.instructions, &made.prepared,
                                          &self->memory)) ||
        !(made.owners = arena_array(&self->memory, uint16_t, cracked->uops.count + 1)))
        return NULL;
    for (unsigned i = 0; i < code->length; i++) {
        const cracked_instruction *each = &cracked->instructions.items[i];
        features_add_uops(&made.instructions[i], cracked->uops.items + each->first_uop,
                          each->uop_count);
        for (size_t k = each->first_uop; k < cracked->uops.count; k++) made.owners[k] = i;
    }
    return self->blocks.items[code->id] = arena_copy(&self->memory, &made, sizeof made);
}

/* Reads one transfer, and returns whether it is the last of its fetch or access. */
static bool read_transfer(cursor *at, execution *seen, lookup_depth *found) {
    const transfer *moved = at->transfer++;
    bool writes = moved->kind == TRANSFER_WRITE_BACK || moved->kind == TRANSFER_WRITE_THROUGH;
    if (moved->kind <= TRANSFER_WALK)
        found->tlb = max_u64(found->tlb, 1 + (moved->kind == TRANSFER_WALK));
    if (moved->kind == TRANSFER_DEMAND && moved->found >= LEVEL_L2) {
        found->level = max_u64(found->level, moved->found - LEVEL_L1D);
        ++*(moved->found == LEVEL_DRAM ? &seen->dram_lines : &seen->cache_lines);
    }
    seen->write_backs += writes;
    return moved->is_last;
}

static void read_fetch(recorder *self, const code_block *code, cursor *at) {
    for (bool is_last = false; !is_last;) {
        uint64_t needed = code->place.address + at->transfer->code_offset;
        pending_record *owner = self->pending;
        while (owner + 1 < self->pending + code->length && owner[1].seen.code->pc <= needed)
            owner++;
        is_last = read_transfer(at, &owner->seen, &owner->seen.fetch);
    }
}

static void read_accesses(const static_features *code, execution *seen, cursor *at) {
    for (unsigned i = 0; i < (unsigned)code->loads + code->stores; i++) {
        uint64_t address = *at->address++;
        access_event event = *at->access++;
        bool loads = i < code->loads;
        if (loads || i == 0) seen->access = event;
        if (!seen->address) seen->address = address;
        while (event & ACCESS_HAS_TRANSFERS)
            if (read_transfer(at, seen, loads ? &seen->load : &seen->store)) break;
    }
    seen->stores += code->stores;
}

static void observe(void *context, const uop_times *times) {
    recorder *self = context;
    stage_cycles *own = &self->pending[self->running->owners[times->index]].seen.engine;
    if (!own->retired) own->fetched = times->delivered;
    own->completed = max_u64(own->completed, times->completed);
    own->retired = times->retired;
    own->written = max_u64(own->written, times->written);
}

static core_sizes sizes_of(const takt_machine *machine) {
    const core_config *own = &machine->core;
    const cache_config *caches = machine->caches;
    return (core_sizes){(float)own->fetch_width,
                        (float)own->dispatch_width,
                        (float)own->commit_width,
                        (float)own->rob,
                        (float)own->lq,
                        (float)own->sq,
                        (float)own->pipeline_depth,
                        {(float)caches[LEVEL_L1D].latency, (float)caches[LEVEL_L2].latency,
                         (float)caches[LEVEL_L3].latency, (float)machine->dram.latency}};
}

static bool emit_sub_trace(recorder *self, recorded_thread *thread, bool goes_on,
                           takt_error *error) {
    const recorder_setup *setup = &self->setup;
    sub_trace *full = thread->open;
    if (full && sub_trace_length(full) == 0 && goes_on) return true;
    thread->open = goes_on ? sub_trace_create(full, setup->length, setup->is_taught) : NULL;
    if (thread->open) {
        thread->open->total = thread->total;
        thread->open->sizes = sizes_of(setup->source.machine);
    }
    if (full && sub_trace_length(full) == 0)
        sub_trace_free(full);
    else if (full && !setup->take(setup->context, full, error))
        return false;
    return !goes_on || thread->open || fail_memory(error);
}

static void add_teacher_times(sub_trace *open, instruction_latencies taught) {
    lane_times next = open->taught[open->end - 1];
    next.fetched += lane_ticks((float)taught.fetch);
    next.completed = next.fetched + lane_ticks((float)taught.execution);
    next.retired = lane_later(next.completed, next.fetched + lane_ticks((float)taught.retire));
    next.written = next.fetched + lane_ticks((float)taught.store);
    open->records[open->end].taught_uops = min_u64(taught.uops, UINT16_MAX);
    lane_enter(open->taught, open->end, open->records[open->end].stores, next);
}

static void make_record(const recorder_setup *setup, recorded_thread *thread, const execution *seen,
                        lane_record *record) {
    const lane_layout *layout = &setup->layout;
    if (layout->head == HEAD_COSTS) {
        features_begin(&setup->source, &thread->state, seen, record);
        graph_describe(setup->source.machine, &thread->graph, thread->state.number, seen, record,
                       thread->open->end - 1);
        if (!thread->timing_core) return;
        cycle_t last = features_follow_engine(&thread->state, seen).retired;
        if (setup->source.shows_engine)
            record->engine_gap = (float)(thread->state.engine.retired - last);
        return;
    }
    features_make(&setup->source, &thread->state, seen, record);
    uint64_t hash = (uint64_t)record->elements << 32 | (uint64_t)record->engine_gap;
    hash = hash_bytes(hash, record->known + layout->first_known, layout->known);
    record->hash =
        layout->head == HEAD_GAP ? hash_bytes(hash, record->tokens, sizeof record->tokens) : hash;
}

static bool commit(recorder *self, recorded_thread *thread, const pending_record *done,
                   takt_error *error) {
    if ((!thread->open || thread->open->end == thread->open->capacity) &&
        !emit_sub_trace(self, thread, true, error))
        return false;
    sub_trace *open = thread->open;
    lane_record *record = &open->records[open->end];
    const char *ahead =
        (const char *)&open->records[lane_least(open->end + RECORDS_AHEAD, open->capacity - 1)];
    for (size_t at = 0; at < sizeof *record; at += HOST_LINE) __builtin_prefetch(ahead + at, 1);
    cycle_t last_fetched = thread->state.engine.fetched;
    make_record(&self->setup, thread, &done->seen, record);
    const stage_cycles *own = &thread->state.engine;
    if (!open->taught)
        open->causes[open->end] = done->causes;
    else if (self->setup.teacher)
        add_teacher_times(open, done->taught);
    else
        add_teacher_times(open, (instruction_latencies){
                                    own->fetched - last_fetched, own->completed - own->fetched,
                                    own->retired - own->fetched, own->written - own->fetched, 0});
    open->end++;
    return true;
}

static bool commit_held(recorder *self, recorded_thread *thread, takt_error *error) {
    bool ok = !thread->held.seen.code || commit(self, thread, &thread->held, error);
    thread->held.seen.code = NULL;
    return ok;
}

static void start_records(recorder *self, recorded_thread *thread, const code_block *code,
                          block_info *info, block_event event, tick_t *causes) {
    const trace_reader *teacher = self->setup.teacher;
    if (code->is_repeat && thread->held.seen.code) {
        self->pending[0] = thread->held;
        return;
    }
    for (size_t i = 0; i < code->length; i++) {
        pending_record *each = &self->pending[i];
        *each = (pending_record){.seen.code = &info->instructions[i]};
        each->causes = causes;
        if (teacher && !code->is_repeat && self->instructions_read < teacher->latencies.count)
            each->taught = teacher->latencies.items[self->instructions_read++];
    }
    execution *first = &self->pending[0].seen;
    first->reached = event & BLOCK_REACHED_MASK;
    if (thread->last_block) {
        const float pace = 0.1F, least = 0.001F;
        float *misprediction_rate = &thread->last_block->misprediction_rate;
        first->misprediction_rate = *misprediction_rate < least ? 0 : *misprediction_rate;
        *misprediction_rate = first->misprediction_rate +
                              pace * ((float)(first->reached == REACHED_BY_MISPREDICTION) -
                                      first->misprediction_rate);
        first->is_new_path = thread->last_block->successor != info;
        thread->last_block->successor = info;
    }
    thread->last_block = info;
}

static bool record_block(recorder *self, recorded_thread *thread, const timing_input *input,
                         size_t index, cursor *at, takt_error *error) {
    const code_block *code = input->code[index];
    const core_input *span = &input->events;
    block_info *info = info_of(self, code);
    if (!info) return fail_memory(error);
    if (!code->is_repeat && !commit_held(self, thread, error)) return false;
    const core_block *prepared = fitted_block_enter(&info->prepared, &thread->line);
    core_input alone = {&prepared, 1,   &span->block_events[index], at->access, at->transfer,
                        false,     NULL};
    start_records(self, thread, code, info, *alone.block_events,
                  span->is_counted ? span->blocks[index]->causes : NULL);
    if (*alone.block_events & BLOCK_HAS_TRANSFERS) read_fetch(self, code, at);
    for (size_t i = 0; i < code->length; i++)
        read_accesses(&info->instructions[i], &self->pending[i].seen, at);
    self->running = info;
    if (thread->timing_core) core_run(thread->timing_core, &alone);
    if (span->is_counted) input->totals->uops += prepared->entries[0].uop_count;

    size_t finished = code->length;
    const instruction *last = code->instructions[finished - 1];
    if (code->is_repeat) self->pending[0].seen.elements += instruction_elements_per_repeat(last);
    if (last->traits & IS_REPEATED) thread->held = self->pending[--finished];
    for (size_t i = 0; i < finished; i++)
        if (!commit(self, thread, &self->pending[i], error)) return false;
    return true;
}

static void thread_free(recorded_thread *thread) {
    if (!thread) return;
    sub_trace_free(thread->open);
    core_destroy(thread->timing_core);
    free(thread);
}

static recorded_thread *thread_create(recorder *self) {
    const recorder_setup *setup = &self->setup;
    recorded_thread *thread = calloc(1, sizeof *thread);
    if (!thread || !(setup->source.shows_engine || (setup->is_taught && !setup->teacher)))
        return thread;
    if (!(thread->timing_core = fitted_engine_create_core(self->fitted))) {
        free(thread);
        return NULL;
    }
    core_observe(thread->timing_core, observe, self);
    return thread;
}

static bool run(timing_stage *base, const timing_input *input, takt_error *error) {
    recorder *self = (recorder *)base;
    if (!array_reserve(&self->threads, (size_t)input->thread + 1)) return fail_memory(error);
    recorded_thread **place = &self->threads.items[input->thread];
    if (!*place && !(*place = thread_create(self))) return fail_memory(error);
    recorded_thread *thread = *place;
    thread->total = &input->totals->ticks;
    cursor at = {input->addresses, input->events.access_events, input->events.transfers};
    for (size_t i = 0; i < input->events.count; i++)
        if (!record_block(self, thread, input, i, &at, error)) return false;
    if (!input->ends_thread) return true;
    if (!commit_held(self, thread, error) || !emit_sub_trace(self, thread, false, error))
        return false;
    thread_free(thread);
    *place = NULL;
    return true;
}

static bool drain(timing_stage *base, takt_error *error) {
    recorder *self = (recorder *)base;
    for (size_t i = 0; i < self->threads.capacity; i++) {
        recorded_thread *thread = self->threads.items[i];
        if (thread &&
            !(commit_held(self, thread, error) && emit_sub_trace(self, thread, true, error)))
            return false;
    }
    return true;
}

static void destroy(timing_stage *base) {
    recorder *self = (recorder *)base;
    for (size_t i = 0; i < self->threads.capacity; i++) thread_free(self->threads.items[i]);
    free(self->threads.items);
    free(self->blocks.items);
    fitted_engine_destroy(self->fitted);
    arena_free(&self->memory);
    free(self);
}

timing_stage *recorder_create(const recorder_setup *setup) {
    recorder *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->base = (timing_stage){.run = run, .drain = drain, .destroy = destroy};
    self->setup = *setup;
    self->instructions_read = setup->skipped;
    if ((self->fitted = fitted_engine_create(setup->source.machine, setup->changes)))
        return &self->base;
    free(self);
    return NULL;
}
