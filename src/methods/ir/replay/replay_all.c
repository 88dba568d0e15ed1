#include "base/parallel.h"
#include "methods/ir/replay/replay.h"

typedef struct {
    ir_task *tasks;
    uint64_t seed;
    const work_progress *progress;
    _Atomic uint64_t nodes;
    atomic_bool stop, has_failed;
    takt_error *error;
} batch;

typedef struct {
    batch *all;
    uint64_t counted;
} task_watch;

static int note_progress(void *context, const char *unit, uint64_t done, UNUSED uint64_t total) {
    task_watch *watch = context;
    if (unit[0] == 'n') {
        watch->all->nodes += done - watch->counted;
        watch->counted = done;
    }
    return watch->all->stop;
}

static bool try_rolled(ir_task *task, const ir_replay_options *options, takt_error *error) {
    if (!task->rolled_path || task->is_plain || !machine_has_simd(task->machine)) return true;
    ir_results *rolled = ir_replay(task->machine, task->rolled_path, options, error);
    if (!rolled) return false;
    rolled->is_rolled = true;
    bool is_better = rolled->covered > 0 && rolled->calls == task->results->calls &&
                     rolled->run->cycles < task->results->run->cycles;
    ir_results_free(is_better ? task->results : rolled);
    if (is_better) task->results = rolled;
    return true;
}

static bool replay_one(void *context, size_t index) {
    batch *self = context;
    ir_task *task = &self->tasks[index];
    task_watch watch = {self, 0};
    ir_replay_options options = {self->seed, task->is_plain, {note_progress, &watch}, NULL, NULL};
    takt_error error;
    if ((task->results = ir_replay(task->machine, task->path, &options, &error)) &&
        try_rolled(task, &options, &error))
        return true;
    if (!atomic_exchange(&self->has_failed, true)) *self->error = error;
    self->stop = true;
    return false;
}

static bool goes_on(void *context, UNUSED size_t done) {
    batch *self = context;
    takt_error stopped;
    return progress_tell(self->progress, "nodes", self->nodes, 0, &stopped);
}

bool ir_replay_all(ir_task *tasks, size_t count, uint64_t seed, unsigned jobs,
                   const work_progress *progress, takt_error *error) {
    batch self = {.tasks = tasks, .seed = seed, .progress = progress, .error = error};
    return parallel_for(&(parallel_loop){count, jobs, &self, replay_one, goes_on, &self.stop}) ||
           (!self.has_failed && fail(error, "stopped"));
}
