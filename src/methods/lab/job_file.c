#include "methods/lab/job_file.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/output.h"
#include "base/text.h"
#include "engine/version.h"

path_text job_path(const char *folder, const char *name, const char *ending) {
    path_text path;
    snprintf(path.text, sizeof path.text, "%s/%s%s", folder, name, ending);
    return path;
}

static bool write_json(const json_t *value, const char *path, takt_error *error) {
    char *contents = json_dumps(value, JSON_COMPACT);
    bool ok = contents ? write_whole_file(path, contents, error) : fail_memory(error);
    free(contents);
    return ok;
}

/* Lists every key of the machine, so that the worker needs no machine file. */
static json_t *settings_json(const job *self) {
    json_t *all = json_object();
    int failed = 0;
    for (size_t i = 0; self->target->machine && i < machine_key_count; i++) {
        char value[TAKT_VALUE_SIZE];
        key_format(&machine_keys[i], self->target->machine, value);
        failed |= json_object_set_new(all, machine_keys[i].name, json_string(value));
    }
    for (size_t i = 0; i < self->settings.count; i++)
        failed |= json_object_set_new(all, self->settings.items[i].name,
                                      json_string(self->settings.items[i].value));
    if (failed) json_decref(all);
    return failed ? NULL : all;
}

bool job_write(const job *self, const char *folder, takt_error *error) {
    const job_target *on = self->target;
    json_t *contents = json_pack(
        "{si ss ss* ss* sf sI sI sI sI ss* so sb}", "format", JOB_FORMAT, "engine", engine_version,
        "command", on->command.template, "metric", on->command.metric, "time_limit",
        on->command.time_limit, "skip", (json_int_t)on->skip, "warmup", (json_int_t)on->warmup,
        "limit", (json_int_t)on->limit, "seed", (json_int_t)on->seed, "trace", self->trace,
        "settings", settings_json(self), "alone", on->runs_alone);
    bool is_whole = contents && !on->command.template == !json_object_get(contents, "command") &&
                    !self->trace == !json_object_get(contents, "trace");
    bool ok = is_whole ? write_json(contents, job_path(folder, self->key.text, ".job").text, error)
                       : fail(error, "Slurm's workers take only commands and paths in UTF-8");
    json_decref(contents);
    return ok;
}

bool job_read(stored_job *self, const char *path, takt_error *error) {
    *self = (stored_job){.job.target = &self->target, .source = json_load_file(path, 0, NULL)};
    job_target *on = &self->target;
    int format = 0, runs_alone = false;
    json_int_t skip, warmup, limit, seed;
    json_t *settings;
    if (json_unpack(self->source, "{si ss s?s s?s sF sI sI sI sI s?s so s?b}", "format", &format,
                    "engine", &self->engine, "command", &on->command.template, "metric",
                    &on->command.metric, "time_limit", &on->command.time_limit, "skip", &skip,
                    "warmup", &warmup, "limit", &limit, "seed", &seed, "trace", &self->job.trace,
                    "settings", &settings, "alone", &runs_alone) != 0 ||
        format != JOB_FORMAT || !(on->command.template ? on->command.metric : self->job.trace))
        return fail(error, "%s is not a job of format %d", path, JOB_FORMAT);
    on->skip = skip, on->warmup = warmup, on->limit = limit, on->seed = seed;
    on->runs_alone = runs_alone;
    target_setting *items =
        arena_array(&self->memory, target_setting, json_object_size(settings) + 1);
    if (!items) return fail_memory(error);
    self->job.settings.items = items;
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at)) {
        const char *value = json_string_value(json_object_iter_value(at));
        items[self->job.settings.count++] =
            (target_setting){json_object_iter_key(at), value ? value : ""};
    }
    return true;
}

void stored_job_free(stored_job *self) {
    json_decref(self->source);
    arena_free(&self->memory);
}

static json_t *perform_stored(const char *path, const trace_runner *runner, takt_error *error) {
    stored_job stored;
    bool ok = job_read(&stored, path, error) &&
              (stored.target.command.template || strcmp(stored.engine, engine_version) == 0 ||
               fail(error, "the worker is another build of takt than the coordinator"));
    stored.target.runner = runner;
    json_t *figures = ok ? job_perform(&stored.job, NULL, error) : NULL;
    stored_job_free(&stored);
    return figures;
}

static bool perform_keyed(const char *folder, const char *key, const trace_runner *runner,
                          takt_error *error) {
    path_text source = job_path(folder, key, ".job"), result = job_path(folder, key, ".result");
    /* Slurm may run a task twice. A job that already has a result, or was collected, is skipped. */
    if (access(result.text, F_OK) == 0 || access(source.text, F_OK) != 0) return true;
    takt_error failure;
    json_t *figures = perform_stored(source.text, runner, &failure);
    /* When Slurm kills a task, the command may die first. That run is lost and will be retried, so
     * it must not be reported as failed. */
    if (!figures) sleep(1);
    bool ok =
        figures ? write_json(figures, result.text, error)
                : write_whole_file(job_path(folder, key, ".failure").text, failure.message, error);
    json_decref(figures);

    return ok;
}

bool task_perform(const char *folder, const char *array, size_t index, const trace_runner *runner,
                  takt_error *error) {
    path_text path = job_path(folder, array, ".array");
    text list;
    if (!text_open(&list, path.text, MAX_JOB_FILE_SIZE, error)) return false;
    char *keys;
    while ((keys = text_line(&list)) && list.line <= index) continue;
    bool ok = keys || fail(error, "%s has no task %zu", path.text, index);
    while (ok && keys) ok = perform_keyed(folder, strsep(&keys, " "), runner, error);
    text_close(&list);
    return ok;
}
