#include "methods/learn/rollout_queue.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/parallel.h"
#include "base/text.h"
#include "methods/learn/rollout.h"

enum { BATCH_INSTRUCTIONS = 1 << 18 };

typedef struct {
    const takt_model *model;
    sub_trace **traces;
    size_t count, network_runs;
    pthread_t thread;
    bool is_running;
} lane_batch;

struct rollout_queue {
    rollout_plan plan;
    rollout_device *device;
    size_t lanes, batch_count, filling;
    lane_batch *batches; /* a ring: one fills while the others run */
    uint64_t network_runs;
    arena memory;
};

static bool prepare(rollout_queue *self, takt_error *error) {
    const rollout_plan *plan = &self->plan;
    const char *device = plan->device ? plan->device : "cpu";
    if (!same_name(device, "cpu") && !same_name(device, "opencl"))
        return fail_usage(error, "the device is cpu or opencl, not %s", device);
    if (plan->length > LONGEST_SUB_TRACE)
        return fail_usage(error, "a sub-trace is at most 1M instructions long");
    self->lanes = min_u64(divide_up(BATCH_INSTRUCTIONS, plan->length), CPU_LANES);
    if (same_name(device, "opencl") &&
        !(self->device = rollout_device_open(plan->model, plan->length, &self->lanes, error)))
        return false;
    size_t jobs = min_u64(plan->jobs ? plan->jobs : MAX_JOBS, processor_count());
    size_t count = self->device || jobs == 1 ? 1 : jobs + 1;
    self->batches = arena_array(&self->memory, lane_batch, count);
    for (; self->batches && self->batch_count < count; self->batch_count++)
        self->batches[self->batch_count] = (lane_batch){
            .model = plan->model, .traces = arena_array(&self->memory, sub_trace *, self->lanes)};
    return !self->memory.failed || fail_memory(error);
}

rollout_queue *queue_create(const rollout_plan *plan, takt_error *error) {
    rollout_queue *self = calloc(1, sizeof *self);
    if (self) self->plan = *plan;
    if ((self || fail_memory(error)) && prepare(self, error)) return self;
    queue_destroy(self);
    return NULL;
}

static void wait_for(lane_batch *batch) {
    if (batch->is_running) pthread_join(batch->thread, NULL);
    batch->is_running = false;
}

static void empty(lane_batch *batch) {
    wait_for(batch);
    while (batch->count > 0) sub_trace_free(batch->traces[--batch->count]);
    batch->network_runs = 0;
}

void queue_destroy(rollout_queue *self) {
    if (!self) return;
    rollout_device_close(self->device);
    for (size_t i = 0; i < self->batch_count; i++) empty(&self->batches[i]);
    arena_free(&self->memory);
    free(self);
}

static void *run_batch(void *context) {
    lane_batch *batch = context;
    batch->network_runs = rollout_on_cpu(batch->model, batch->traces, batch->count);
    return NULL;
}

static bool start(rollout_queue *self, lane_batch *batch, takt_error *error) {
    if (batch->count == 0) return true;
    if (self->device)
        return (batch->network_runs = rollout_on_device(self->device, batch->traces, batch->count,
                                                        error)) != SIZE_MAX;
    batch->is_running =
        self->batch_count > 1 && pthread_create(&batch->thread, NULL, run_batch, batch) == 0;
    if (!batch->is_running) run_batch(batch);
    return true;
}

/* Starts the batch that is filling, and finishes the oldest, to fill it next. */
static bool turn(rollout_queue *self, takt_error *error) {
    if (!start(self, &self->batches[self->filling], error)) return false;
    self->filling = (self->filling + 1) % self->batch_count;
    lane_batch *oldest = &self->batches[self->filling];
    wait_for(oldest);
    bool ok = oldest->network_runs != SIZE_MAX || fail_memory(error);
    self->network_runs += oldest->network_runs;
    for (size_t i = 0; ok && i < oldest->count; i++)
        ok = self->plan.see(self->plan.context, oldest->traces[i], error);
    empty(oldest);
    return ok;
}

bool queue_add(void *queue, sub_trace *taken, takt_error *error) {
    rollout_queue *self = queue;
    lane_batch *batch = &self->batches[self->filling];
    batch->traces[batch->count++] = taken;
    return batch->count < self->lanes || turn(self, error);
}

bool queue_drain(rollout_queue *self, takt_error *error) {
    for (size_t i = 0; i < self->batch_count; i++)
        if (!turn(self, error)) return false;
    return true;
}

uint64_t queue_network_runs(const rollout_queue *self) {
    return self->network_runs;
}
