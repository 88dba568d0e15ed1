/* A model as the timing stage of a simulation. */
#include <stdlib.h>

#include "engine/sim/results.h"
#include "methods/learn/rollout_queue.h"

typedef struct {
    timing_stage base;
    const takt_model *model;
    const takt_machine *machine;
    timing_stage *recorder;
    rollout_queue *queue;
    novelty novel;
} model_timing;

static bool charge(void *context, const sub_trace *timed, UNUSED takt_error *error) {
    model_timing *self = context;
    const core_config *widths = &self->machine->core;
    tick_t usual = slot_ticks(min_u64(widths->dispatch_width, widths->commit_width)), total = 0;
    for (uint32_t at = timed->first; at < timed->end; at++) {
        __builtin_prefetch(&timed->records[lane_least(at + RECORDS_AHEAD, timed->end - 1)].cause);
        tick_t *causes = timed->causes[at];
        if (!causes) continue;
        tick_t gap = ticks_of(timed->times[at].retired - timed->times[at - 1].retired) / LANE_TICKS;
        causes[TAKT_CAUSE_BASE] += min_u64(gap, usual);
        causes[timed->records[at].cause] += gap - min_u64(gap, usual);
        total += gap;
    }
    *timed->total += total;
    novelty_add(&self->novel, self->model, timed);
    return true;
}

static bool run(timing_stage *base, const timing_input *input, takt_error *error) {
    timing_stage *recorder = ((model_timing *)base)->recorder;
    return recorder->run(recorder, input, error);
}

static bool drain(timing_stage *base, takt_error *error) {
    model_timing *self = (model_timing *)base;
    return self->recorder->drain(self->recorder, error) && queue_drain(self->queue, error);
}

static void add_notes(const timing_stage *base, takt_results *results) {
    const model_timing *self = (const model_timing *)base;
    results_note(results, "timed by the model %s, so the causes of its cycles are a guess",
                 self->model->name);
    model_warning warnings[MAX_MODEL_WARNINGS], unfamiliar = novelty_warning(&self->novel);
    if (unfamiliar.text[0]) results_note(results, "%s", unfamiliar.text);
    for (size_t i = 0, count = model_warnings(self->model, self->machine, warnings); i < count; i++)
        results_note(results, "%s", warnings[i].text);
}

static void destroy(timing_stage *base) {
    model_timing *self = (model_timing *)base;
    if (self->recorder) self->recorder->destroy(self->recorder);
    queue_destroy(self->queue);
    free(self);
}

timing_stage *model_start_timing(const takt_machine *machine, const takt_options *options,
                                 takt_error *error) {
    model_timing *self = calloc(1, sizeof *self);
    if (!self) {
        (void)fail_memory(error);
        return NULL;
    }
    *self = (model_timing){
        .base = {run, drain, add_notes, destroy}, .model = options->model, .machine = machine};
    recorder_setup setup =
        model_recorder(self->model, machine, min_u64(options->sub_trace, UINT32_MAX));
    setup.take = queue_add;
    setup.context = self->queue = queue_create(
        &(rollout_plan){self->model, setup.length, options->jobs, options->device, charge, self},
        error);
    if (self->queue && ((self->recorder = recorder_create(&setup)) || fail_memory(error)))
        return &self->base;
    destroy(&self->base);
    return NULL;
}
