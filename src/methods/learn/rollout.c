#include "methods/learn/rollout.h"

#include <stdlib.h>
#include <string.h>

#include "methods/learn/graph/graph.h"
#include "methods/learn/stem.h"

enum { MEMO_ENTRIES = 8192, LOOK_AHEAD = 2 };

/* Answers are cached, as a loop in its steady state meets the same contexts again and again. */
typedef struct {
    uint64_t hash;
    float answers[ANSWERS];
} memo_entry;

typedef struct {
    const takt_model *model;
    sub_trace *const *traces;
    stem_cache stem;
    bool has_stem;
    nn_tape tape;
    uint32_t asked[CPU_LANES], asked_count; /* the lanes that the memo could not answer */
    uint64_t hashes[CPU_LANES];
    lane_view views[CPU_LANES];
    memo_entry memo[MEMO_ENTRIES];
} rollout;

ALWAYS_INLINE memo_entry *memo_for(rollout *self, uint32_t lane) {
    return &self->memo[(self->hashes[lane] >> 32) % MEMO_ENTRIES];
}

ALWAYS_INLINE void advance(rollout *self, uint32_t lane, uint32_t at, const float *answers) {
    lane_advance(&self->model->layout, self->traces[lane]->times, at,
                 self->views[lane].record->stores, answers);
}

ALWAYS_INLINE void look(rollout *self, uint32_t count, uint32_t at) {
    const lane_layout *layout = &self->model->layout;
    for (uint32_t lane = 0; lane < count; lane++) {
        const sub_trace *trace = self->traces[lane];
        if (at >= trace->end) continue;
        const lane_record *later = &trace->records[lane_least(at + LOOK_AHEAD, trace->end - 1)];
        __builtin_prefetch(later);
        __builtin_prefetch(&later->hash);
        view_take(&self->views[lane], layout, trace, trace->times, at);
        self->hashes[lane] = view_hash(&self->views[lane], layout);
        __builtin_prefetch(memo_for(self, lane));
    }
    self->asked_count = 0;
    for (uint32_t lane = 0; lane < count; lane++) {
        if (at >= self->traces[lane]->end) continue;
        const memo_entry *known = memo_for(self, lane);
        if (known->hash == self->hashes[lane])
            advance(self, lane, at, known->answers);
        else
            self->asked[self->asked_count++] = lane;
    }
}

static nn_tensor ask(rollout *self, uint32_t at) {
    nn_tape *tape = &self->tape;
    tape_start(tape, &self->model->blas, NULL);
    if (self->has_stem)
        return stem_run(&self->stem, tape, self->views, self->asked, self->asked_count, at);
    model_batch batch = batch_start(self->model, tape, self->asked_count);
    for (size_t i = 0; i < self->asked_count && !tape->failed; i++)
        batch_add(&batch, &self->views[self->asked[i]]);
    return batch_run(&batch, tape);
}

FOR_EACH_HOST static bool step(rollout *self, uint32_t count, uint32_t at) {
    look(self, count, at);
    if (self->asked_count == 0) return true;
    nn_tensor outputs = ask(self, at);
    for (uint32_t i = 0; i < self->asked_count && !self->tape.failed; i++) {
        uint32_t lane = self->asked[i];
        memo_entry *learnt = memo_for(self, lane);
        learnt->hash = self->hashes[lane];
        lane_decode(self->model->layout.head, self->views[lane].record, values_row(outputs, i),
                    learnt->answers);
        advance(self, lane, at, learnt->answers);
    }
    return !self->tape.failed;
}

size_t rollout_on_cpu(const takt_model *model, sub_trace *const *traces, size_t count) {
    if (model->layout.head == HEAD_COSTS) return graph_rollout(model, traces, count, NULL);
    rollout *self = calloc(1, sizeof *self);
    if (!self) return SIZE_MAX;
    self->model = model;
    self->traces = traces;
    self->has_stem = stem_init(&self->stem, model, count);
    size_t end = 0, asked = 0;
    for (size_t i = 0; i < count; i++) end = max_u64(end, traces[i]->end);
    bool ok = !self->stem.memory.failed;
    for (uint32_t at = 1; ok && at < end; at++) {
        ok = step(self, count, at);
        asked += self->asked_count;
    }
    stem_free(&self->stem);
    tape_free(&self->tape);
    free(self);
    return ok ? asked : SIZE_MAX;
}
