#include "methods/learn/evaluate.h"

#include <stdlib.h>

#include "methods/learn/rollout_queue.h"

/* Single predictions are scored at this stride. It is a prime, so that it seldom divides the length
 * of a loop. */
enum { TRIAL_STRIDE = 17, TRIALS_AT_ONCE = 64 };

typedef struct {
    evaluation *whole;
    trace_score *score;
    bool is_thorough;
    size_t seen, each_point; /* sub-traces */
    uint64_t next_trial, trials;
    nn_tape tape;
} examiner;

static void tally_add(cycle_tally *sum, cycle_tally more) {
    sum->instructions += more.instructions;
    sum->cycles += more.cycles;
    sum->teacher_cycles += more.teacher_cycles;
}

static void add_to_timeline(examiner *self, cycle_tally more) {
    trace_score *score = self->score;
    if (self->seen == self->each_point * TIMELINE_POINTS) {
        for (size_t i = 0; i < TIMELINE_POINTS; i++) {
            cycle_tally moved = score->timeline[i];
            score->timeline[i] = (cycle_tally){0};
            tally_add(&score->timeline[i / 2], moved);
        }
        self->each_point *= 2;
    }
    score->point_count = self->seen++ / self->each_point + 1;
    tally_add(&score->timeline[score->point_count - 1], more);
}

static void score_latencies(examiner *self, const float *answers, const float *wanted) {
    for (size_t i = 0; i < LATENCIES; i++)
        self->score->latency_errors[i] += 100 * fabsf(answers[i] - wanted[i]) / (wanted[i] + 1);
    self->trials++;
}

/* The family `graph` takes no context from the teacher, so its own times are scored. It learns only
 * when an instruction retires, and so that stands for its execution. */
static void score_rollout(examiner *self, const sub_trace *trace) {
    for (uint32_t at = trace->first; at < trace->end; at += TRIAL_STRIDE) {
        float found[2][ANSWERS];
        for (size_t i = 0; i < 2; i++) {
            const lane_times *times = i ? trace->taught : trace->times;
            sub_trace_answers(trace, times, at, HEAD_REGRESSION, found[i]);
            found[i][EXECUTION] =
                fmaxf((float)lane_since(times[at].retired, times[at].fetched) / LANE_TICKS, 0);
        }
        score_latencies(self, found[0], found[1]);
    }
}

static void score_trial(examiner *self, const sub_trace *trace, uint32_t at, const float *outputs) {
    const lane_layout *layout = &self->whole->model->layout;
    lane_times times[2] = {trace->taught[at - 1]};
    sub_trace pair = {.records = trace->records + at - 1};
    float answers[ANSWERS], wanted[ANSWERS];
    lane_decode(layout->head, &trace->records[at], outputs, answers);
    lane_advance(layout, times, 1, trace->records[at].stores, answers);
    sub_trace_answers(&pair, times, 1, HEAD_REGRESSION, answers);
    sub_trace_answers(trace, trace->taught, at, HEAD_REGRESSION, wanted);
    score_latencies(self, answers, wanted);
}

static bool try_predictions(examiner *self, const sub_trace *trace) {
    const takt_model *model = self->whole->model;
    uint64_t at = trace->first + self->next_trial;
    while (at < trace->end) {
        tape_start(&self->tape, &model->blas, NULL);
        model_batch batch = batch_start(model, &self->tape, TRIALS_AT_ONCE);
        uint32_t first = at;
        for (; !self->tape.failed && batch.count < TRIALS_AT_ONCE && at < trace->end;
             at += TRIAL_STRIDE) {
            lane_view view;
            view_take(&view, &model->layout, trace, trace->taught, at);
            batch_add(&batch, &view);
        }
        nn_tensor outputs = batch_run(&batch, &self->tape);
        if (self->tape.failed) return false;
        for (uint32_t i = 0; i < batch.count; i++)
            score_trial(self, trace, first + i * TRIAL_STRIDE, values_row(outputs, i));
    }
    self->next_trial = at - trace->end;
    return true;
}

static bool examine(void *context, const sub_trace *timed, takt_error *error) {
    examiner *self = context;
    evaluation *whole = self->whole;
    trace_score *score = self->score;
    cycle_tally own = {sub_trace_length(timed), sub_trace_cycles(timed, timed->times),
                       sub_trace_cycles(timed, timed->taught)};
    tally_add(&score->total, own);
    if (!self->is_thorough) return true;
    add_to_timeline(self, own);
    novelty_add(&score->novel, whole->model, timed);
    for (uint32_t at = timed->first; at < timed->end; at++)
        score->engine_cycles += timed->records[at].engine_gap;
    bool is_graph = whole->model->layout.head == HEAD_COSTS;
    if (is_graph) score_rollout(self, timed);
    return ((is_graph || try_predictions(self, timed)) &&
            (!whole->options.attributes || attribution_offer(&whole->features, timed))) ||
           fail_memory(error);
}

static bool judge_file(examiner *self, const char *path, uint64_t length, takt_error *error) {
    evaluation *whole = self->whole;
    const evaluation_options *options = &whole->options;
    recorder_setup setup =
        model_recorder(whole->model, whole->machine, min_u64(length, UINT32_MAX));
    rollout_queue *queue = queue_create(
        &(rollout_plan){whole->model, setup.length, options->jobs, options->device, examine, self},
        error);
    trace_reader *trace = queue ? teacher_open(path, &options->reading, error) : NULL;
    /* The family `graph` never reads the engine's gaps, so they are there only as a baseline. */
    setup.source.shows_engine |=
        whole->model->layout.head == HEAD_COSTS && self->is_thorough && trace && trace->is_timed;
    setup.take = queue_add;
    setup.context = queue;
    self->each_point = 1;
    *self->score = (trace_score){.name = path, .is_timed = trace && trace->is_timed};
    bool ok = trace &&
              (trace->is_timed || !whole->model->shows_engine ||
               fail(error, "%s has no latencies to compare with; `takt run --model` simulates it",
                    path)) &&
              teacher_record(trace, setup, &options->reading, error) && queue_drain(queue, error) &&
              (self->score->total.teacher_cycles > 0 || fail(error, "%s takes no cycles", path));
    if (ok && self->is_thorough) whole->network_runs += queue_network_runs(queue);
    queue_destroy(queue);
    if (trace) trace_close(trace);
    tape_free(&self->tape);
    return ok;
}

bool evaluate(evaluation *self, const takt_model *model, const takt_machine *machine,
              const evaluation_options *options, takt_error *error) {
    size_t count = options->files.count;
    *self = (evaluation){.model = model,
                         .machine = machine,
                         .options = *options,
                         .traces = calloc(count, sizeof(trace_score)),
                         .features = {.model = model, .random = options->reading.seed}};
    if (!self->traces) return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        const char *path = options->files.paths[i];
        trace_score *score = &self->traces[i], other;
        examiner first = {.whole = self, .score = score, .is_thorough = true};
        if (!judge_file(&first, path, options->sub_trace, error)) return false;
        self->instructions += score->novel.instructions;
        self->mean_error += fabs(tally_error(&score->total)) / (double)count;
        for (size_t k = 0; k < LATENCIES; k++)
            self->latency_errors[k] +=
                (score->latency_errors[k] /= (double)first.trials) / (double)count;
        for (size_t k = 0; k < options->length_count; k++) {
            if (!judge_file(&(examiner){.whole = self, .score = &other}, path, options->lengths[k],
                            error))
                return false;
            self->length_errors[k] += fabs(tally_error(&other.total)) / (double)count;
        }
    }
    return !options->attributes ||
           attribution_finish(&self->features, &options->reading.progress, error);
}

void evaluation_free(evaluation *self) {
    free(self->traces);
    attribution_free(&self->features);
}
