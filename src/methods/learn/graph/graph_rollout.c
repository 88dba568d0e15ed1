#include "methods/learn/graph/cost_table.h"
#include "methods/learn/graph/graph.h"

static uint32_t ticks_at(quantity moment) {
    return (uint32_t)(int64_t)(moment.value * LANE_TICKS);
}

static void keep_times(const schedule *made, sub_trace *trace) {
    for (uint32_t at = 1; at < trace->end; at++) {
        const instruction_moments *own = &made->moments.items[at];
        trace->times[at] = (lane_times){.fetched = ticks_at(own->fetched),
                                        .completed = ticks_at(own->stages[STAGE_COMPLETED]),
                                        .retired = ticks_at(own->retired),
                                        .written = ticks_at(own->stages[STAGE_WRITTEN])};
    }
}

size_t graph_rollout(const takt_model *model, sub_trace *const *traces, size_t count,
                     const batch_runner *runner) {
    nn_tape tape = {0};
    cost_table table = {0};
    schedule made = {0};
    tape_start(&tape, &model->blas, NULL);
    stretch *stretches = tape_array(&tape, stretch, count);
    if (stretches) {
        for (size_t i = 0; i < count; i++)
            stretches[i] = cost_table_add(&table, &tape, traces[i], 1, traces[i]->end);
        model_batch batch = cost_table_batch(&table, model, &tape);
        nn_tensor outputs =
            runner ? runner->run(runner->context, &batch, &tape) : batch_run(&batch, &tape);
        cost_table_decode(&table, &tape, outputs, stretches, count);
    }
    bool ok = stretches && !tape.failed;
    for (size_t i = 0; ok && i < count; i++)
        if ((ok = schedule_run(&made, &stretches[i]))) keep_times(&made, traces[i]);
    size_t rows = table.rows.count;
    schedule_free(&made);
    cost_table_free(&table);
    tape_free(&tape);
    return ok ? rows : SIZE_MAX;
}
