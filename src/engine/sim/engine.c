#include "engine/sim/engine.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

/* The queue holds some tens of milliseconds of work. That keeps a stage busy while another waits
 * for a turn on one of the host's cores. */
enum { QUEUED_JOBS = 64, HELD_JOBS = 8 };

/* One span, on its way through the stages. */
struct engine_job {
    simulated_thread *thread;
    history *history;
    core *core;
    bool only_trains, is_timed, is_counted, ends_thread, has_call;
    system_call call;
    uint64_t instructions;
    size_t block_count, line_count; /* a gap's lines are in `addresses` */
    const uint64_t *addresses;      /* the span's own, or a copy that outlives it */
    transfer_log transfers;
    /* Each stage looks the block ids up in `plans`. That is faster than passing a list of pointers
     * from one host core to another. */
    const block_plan *plans;
    uint32_t ids[BATCH_BLOCKS];
    const code_block *code[BATCH_BLOCKS]; /* only for a timing_stage */
    block_event block_events[BATCH_BLOCKS];
    access_event access_events[BATCH_ADDRESSES];
    uint64_t copied_addresses[BATCH_ADDRESSES];
};

/* A stage may move between threads, but it runs a whole job on one. So it is timed job by job. */
static double start_timer(const engine *self) {
    return self->options.times_stages ? thread_cpu_seconds() : 0;
}

static void stop_timer(engine *self, takt_stage stage, double started) {
    if (self->options.times_stages) self->host_seconds[stage] += thread_cpu_seconds() - started;
}

static void run_caches(engine *self, struct engine_job *job) {
    takt_counts uncounted[TAKT_STRUCTURE_COUNT] = {0};
    const history_block *blocks[BATCH_BLOCKS];
    for (size_t i = 0; i < job->block_count; i++) blocks[i] = job->plans[job->ids[i]].history;
    job->transfers.list.count = 0;
    if (job->line_count)
        history_warm_lines(job->history, job->addresses, job->line_count, &job->transfers);
    else if (job->only_trains)
        history_watch_blocks(job->history, blocks, job->block_count, job->addresses,
                             &job->transfers);
    else
        history_run_caches(
            job->history, blocks, job->block_count, job->addresses,
            &(history_output){job->block_events, job->access_events, &job->transfers},
            job->is_counted ? self->counts : uncounted);
    if (job->has_call) history_follow_call(job->history, &job->call);
    if (job->ends_thread) history_destroy(job->history);
    if (job->transfers.failed || job->thread->space->failed) self->has_failed = true;
    if (job->transfers.failed || !job->is_timed) job->block_count = 0;
}

static void run_replacement_timing(engine *self, const struct engine_job *job, core_input events) {
    timing_stage *stage = self->options.timing;
    self->resolved.list.count = 0;
    if (events.count)
        core_warm(job->core, events.transfers, job->transfers.list.count, &self->resolved);
    if (self->resolved.failed) self->has_failed = true;
    if (self->resolved.failed) events.count = 0;
    events.transfers = self->resolved.list.items;
    timing_input input = {events,           job->code,
                          job->addresses,   job->thread->identity.index,
                          job->ends_thread, &job->thread->timed};
    if (!self->timing_has_failed)
        self->timing_has_failed = !stage->run(stage, &input, &self->timing_failure);
}

/* A job that is not timed still warms the uncore. */
static void begin_timing(engine *self, const struct engine_job *job) {
    bool counts = job->is_counted && job->block_count > 0;
    core_count_memory_in(job->core, counts ? &job->thread->memory : NULL);
    if (job->block_count == 0)
        core_warm(job->core, job->transfers.list.items, job->transfers.list.count, NULL);
    for (size_t i = 0; i < job->block_count; i++)
        self->timing_blocks[i] = job->plans[job->ids[i]].core;
    self->untimed = (core_input){self->timing_blocks, job->block_count,          job->block_events,
                                 job->access_events,  job->transfers.list.items, job->is_counted};
    if (job->block_count == 0 || self->options.timing) return;
    if (self->plans.profiler)
        profiler_watch(self->plans.profiler, job->core, job->thread->identity.index,
                       job->is_counted);
    else if (self->options.observer)
        core_observe(job->core, job->is_counted ? self->options.observer : NULL,
                     self->options.observer_context);
}

static void continue_timing(engine *self, const struct engine_job *job, tick_t until) {
    core_counts counts = core_run_until(job->core, &self->untimed, until);
    if (job->is_counted) core_counts_add(&job->thread->timed, counts);
}

static void run_timing(engine *self, const struct engine_job *job) {
    begin_timing(self, job);
    if (!self->options.timing)
        continue_timing(self, job, UINT64_MAX);
    else if (job->block_count > 0 || job->ends_thread)
        run_replacement_timing(self, job, self->untimed);
    if (job->ends_thread) core_destroy(job->core);
}

tick_t engine_time_until(engine *self, tick_t until) {
    const struct engine_job *job = &self->jobs[self->timed_jobs % self->job_count];
    if (self->untimed.count == 0) begin_timing(self, job);
    continue_timing(self, job, until);
    tick_t clock = core_retired_at(job->core);
    if (self->untimed.count > 0) return clock;
    if (job->is_timed && !job->is_counted) self->uncounted += job->instructions;
    self->timed_jobs++;
    return clock;
}

static void run_cache_stage(void *context, size_t index) {
    engine *self = context;
    double started = start_timer(self);
    run_caches(self, &self->jobs[index]);
    stop_timer(self, TAKT_STAGE_CACHES, started);
}

static void run_timing_stage(void *context, size_t index) {
    engine *self = context;
    double started = start_timer(self);
    run_timing(self, &self->jobs[index]);
    stop_timer(self, TAKT_STAGE_TIMING, started);
}

engine *engine_create(const takt_machine *machine, const code_store *code,
                      const engine_options *options, takt_error *error) {
    static stage_function *const stages[QUEUE_STAGES] = {run_cache_stage, run_timing_stage};
    if (!takt_machine_check(machine, error)) return NULL;
    engine *self = calloc(1, sizeof *self);
    if (self) {
        self->options = *options;
        self->reading_since = start_timer(self);
        self->policies = policies_of(machine);
        plans_init(&self->plans, machine, code);
        self->job_count = options->shared ? HELD_JOBS : options->worker_threads ? QUEUED_JOBS : 1;
        self->jobs = calloc(self->job_count, sizeof *self->jobs);
        if (options->profiles)
            self->plans.profiler =
                profiler_create(machine, options->pipeline_from, options->pipeline_to);
        if (self->jobs && (self->plans.profiler || !options->profiles) &&
            (self->queue =
                 stage_queue_create(self->job_count, stages, options->worker_threads, self)))
            return self;
    }
    engine_destroy(self);
    (void)fail_memory(error);
    return NULL;
}

void engine_destroy(engine *self) {
    if (!self) return;
    stage_queue_destroy(self->queue);
    for (size_t i = 0; self->jobs && i < self->job_count; i++)
        free(self->jobs[i].transfers.list.items);
    for (size_t i = 0; i < self->threads.count; i++) {
        if (!self->threads.items[i]) continue;
        history_destroy(self->threads.items[i]->history);
        core_destroy(self->threads.items[i]->core);
    }
    for (size_t i = 0; i < self->spaces.count; i++) address_space_destroy(self->spaces.items[i]);
    free(self->spaces.items);
    free(self->resolved.list.items);
    free(self->jobs);
    free(self->threads.items);
    plans_free(&self->plans);
    free(self);
}

void engine_drain(engine *self) {
    timing_stage *stage = self->options.timing;
    stage_queue_drain(self->queue);
    if (stage && !self->timing_has_failed)
        self->timing_has_failed = !stage->drain(stage, &self->timing_failure);
    if (self->plans.profiler) profiler_settle(self->plans.profiler);
}

void engine_restart_counts(engine *self) {
    plan_store *plans = &self->plans;
    engine_drain(self);
    if (plans->profiler) profiler_restart(plans->profiler);
    memset(self->counts, 0, sizeof self->counts);
    self->calls = (unmodelled_counts){.huge_page_bytes = self->calls.huge_page_bytes};
    for (size_t i = 0; i < plans->capacity; i++) plans->executions[i] = 0;
    for (size_t i = 0; i < plans->causes.capacity; i++)
        if (plans->causes.items[i])
            memset(plans->causes.items[i], 0, TAKT_CAUSE_COUNT * sizeof(tick_t));
    for (size_t i = 0; i < self->threads.count; i++) {
        if (!self->threads.items[i]) continue;
        self->threads.items[i]->instructions = 0;
        self->threads.items[i]->timed = (core_counts){0};
        self->threads.items[i]->memory = (memory_counts){0};
    }
}

static simulated_thread *find_thread(engine *self, const stream_thread *identity) {
    size_t count = (size_t)identity->index + 1;
    if (!array_reserve(&self->threads, count)) return NULL;
    self->threads.count = max_u64(self->threads.count, count);
    simulated_thread **thread = &self->threads.items[identity->index];
    if (!*thread && (*thread = arena_array(&self->plans.storage, simulated_thread, 1)))
        (*thread)->identity = *identity;
    return *thread;
}

/* The threads of a process share one. A program that another has exec'd has a new one. */
static address_space *find_space(engine *self, const stream_thread *identity) {
    for (size_t i = self->threads.count; i-- > 0;) {
        const simulated_thread *other = self->threads.items[i];
        if (other && other->space && other->identity.pid == identity->pid &&
            other->identity.tid != identity->tid && identity->tid != identity->pid)
            return other->space;
    }
    if (!array_reserve(&self->spaces, self->spaces.count + 1)) return NULL;
    address_space *made = address_space_create(self->plans.machine, self->options.seed,
                                               self->options.shared ? identity->index : 0);
    if (made) self->spaces.items[self->spaces.count++] = made;
    return made;
}

static bool ensure_core(engine *self, simulated_thread *thread) {
    const takt_machine *machine = self->plans.machine;
    uint64_t seed = self->options.seed;
    if (!thread->space && !(thread->space = find_space(self, &thread->identity))) return false;
    if (!thread->history)
        thread->history = history_create(machine, &self->policies, seed, thread->space);
    uncore *shared = self->options.shared;
    core_site site = {shared, shared ? thread->identity.index : 0, seed, thread->space->frames};
    if (!thread->core) thread->core = core_create(machine, &site);
    return thread->history && thread->core;
}

simulated_thread *engine_thread(engine *self, const stream_thread *identity) {
    simulated_thread *thread = find_thread(self, identity);
    return thread && ensure_core(self, thread) ? thread : NULL;
}

static bool run_branches(engine *self, simulated_thread *thread, const stream_span *span,
                         struct engine_job *job) {
    const history_block *blocks[BATCH_BLOCKS];
    uint64_t instructions = 0, accesses = job->line_count;
    for (size_t i = 0; i < span->block_count; i++) {
        block_plan *plan = plans_get(&self->plans, span->blocks[i]);
        if (!plan) return false;
        self->plans.executions[span->blocks[i]] += job->is_counted;
        instructions += plan->instructions;
        accesses += plan->accesses;
        blocks[i] = plan->history;
    }
    job->plans = self->plans.blocks;
    if (span->block_count) memcpy(job->ids, span->blocks, span->block_count * sizeof *job->ids);
    for (size_t i = 0; self->options.timing && i < span->block_count; i++)
        job->code[i] = code_block_at(self->plans.code, span->blocks[i]);
    takt_counts uncounted[TAKT_STRUCTURE_COUNT] = {0};
    history_run_branches(thread->history, blocks, span->block_count, job->block_events,
                         job->is_counted ? self->counts : uncounted);
    job->instructions = instructions;
    if (job->is_counted) thread->instructions += instructions;
    bool needs_copy =
        self->options.timing || !(self->options.shared || stage_queue_starts_at_once(self->queue));
    job->addresses = needs_copy && accesses > 0 ? memcpy(job->copied_addresses, span->addresses,
                                                         accesses * sizeof(uint64_t))
                                                : span->addresses;
    return true;
}

static bool start_job(engine *self, const stream_span *span, takt_error *error) {
    if (span->restarts_counts) engine_restart_counts(self);
    simulated_thread *thread = find_thread(self, &span->thread);
    if (!thread) return fail_memory(error);
    if (span->call)
        unmodelled_add_call(&self->calls, span->call, span->mode == SPAN_COUNTED,
                            &thread->heap_end);
    size_t line_count = span->gap ? span->gap->line_count : 0;
    bool maps_memory = span->call && system_call_kind_of(span->call->number) >= SYSCALL_MAPS;
    if (span->block_count + line_count == 0 && !maps_memory && !(span->thread_ends && thread->core))
        return true;
    if (!ensure_core(self, thread)) return fail_memory(error);

    bool is_held = self->options.shared != NULL;
    struct engine_job *job =
        &self->jobs[is_held ? self->held_jobs % self->job_count : stage_queue_claim(self->queue)];
    job->thread = thread;
    job->history = thread->history;
    job->core = thread->core;
    job->only_trains = span->mode == SPAN_TRAINS;
    job->is_timed = span->mode >= SPAN_UNCOUNTED;
    job->is_counted = span->mode == SPAN_COUNTED;
    job->ends_thread = span->thread_ends;
    job->has_call = maps_memory;
    if (maps_memory) job->call = *span->call;
    job->block_count = span->block_count;
    job->line_count = line_count;
    double started = start_timer(self);
    if (!run_branches(self, thread, span, job)) return fail_memory(error);
    stop_timer(self, TAKT_STAGE_BRANCHES, started);
    if (span->thread_ends) { /* the later stages destroy them */
        thread->history = NULL;
        thread->core = NULL;
    }
    if (is_held) {
        run_caches(self, job);
        self->held_jobs++;
    } else {
        stage_queue_send(self->queue);
    }
    return engine_check(self, error);
}

bool engine_feed(engine *self, const stream_span *span, takt_error *error) {
    stop_timer(self, TAKT_STAGE_READING, self->reading_since);
    bool ok = start_job(self, span, error);
    self->reading_since = start_timer(self);
    return ok;
}

bool engine_check(const engine *self, takt_error *error) {
    if (!self->timing_has_failed) return !self->has_failed || fail_memory(error);
    *error = self->timing_failure;
    return false;
}
