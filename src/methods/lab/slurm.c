#include "methods/lab/slurm.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/map.h"
#include "base/output.h"
#include "methods/lab/job_file.h"
#include "methods/lab/slurm_client.h"

enum { MAX_ATTEMPTS = 3, NAP_MICROSECONDS = 50 * 1000, MAX_RETURNED_SIZE = 1 << 20 };

/* These times are in seconds. */
static const double result_patience = 2;   /* for NFS to show the result of a task that has ended */
static const double outage_patience = 600; /* for a controller that has stopped answering */
/* The pause between polls is `poll_share` of the time waited so far, within these limits. */
static const double least_poll = 0.5, most_poll = 30, poll_share = 0.05;

typedef struct {
    const char *key;
    bool is_done, is_queued;
    unsigned attempts;
    double due;        /* when to submit it, if it is not in the queue */
    const char *array; /* the name of the last array that held it */
} tracked_job;

typedef struct {
    const char *name;
    ARRAY_OF(char *) tasks; /* for each task, the keys of its jobs */
    bool is_queued, is_needed;
} known_array;

typedef struct {
    const job_batch *batch;
    const slurm_setup *setup;
    const char *folder;
    size_t array_limit, left;
    tracked_job *jobs;
    map jobs_by_key, arrays_by_name;
    ARRAY_OF(known_array *) arrays;
    char pending[64]; /* why the batch's tasks wait, if none of them runs */
    arena memory;
} coordinator;

static void remove_file(const coordinator *self, const char *name, const char *ending) {
    unlink(job_path(self->folder, name, ending).text);
}

static bool read_array_list(coordinator *self, const char *name, takt_error *error) {
    known_array *array = arena_array(&self->memory, known_array, 1);
    if (!array || !(array->name = arena_string(&self->memory, name)) ||
        !array_reserve(&self->arrays, self->arrays.count + 1) ||
        !map_add_named(&self->arrays_by_name, array))
        return fail_memory(error);
    self->arrays.items[self->arrays.count++] = array;
    text list;
    if (!text_open(&list, job_path(self->folder, name, ".array").text, MAX_JOB_FILE_SIZE, error))
        return false;
    bool ok = true;
    for (char *line; ok && (line = text_line(&list));)
        ok = (line = arena_string(&self->memory, line)) && array_push(&array->tasks, line);
    text_close(&list);
    return ok || fail_memory(error);
}

static bool conclude(coordinator *self, tracked_job *tracked, const json_t *figures,
                     const takt_error *failure, takt_error *error) {
    const job_batch *batch = self->batch;
    tracked->is_done = true;
    self->left--;
    bool ok = batch->finish(batch->context, tracked - self->jobs, figures, failure, error);
    /* A result that could not be stored stays for the next time. */
    static const char *const endings[] = {".job", ".result", ".failure"};
    for (size_t i = 0; (ok || !figures) && i < COUNT_OF(endings); i++)
        remove_file(self, tracked->key, endings[i]);
    return ok;
}

static bool take_returned(coordinator *self, tracked_job *tracked, const char *ending,
                          takt_error *error) {
    takt_error failure;
    size_t size;
    char *contents = read_file(job_path(self->folder, tracked->key, ending).text, MAX_RETURNED_SIZE,
                               &size, &failure);
    bool is_result = strcmp(ending, ".result") == 0;
    json_t *figures = contents && is_result ? json_loads(contents, 0, NULL) : NULL;
    if (contents) (void)fail(&failure, "%s", is_result ? "its result file is damaged" : contents);
    bool ok = conclude(self, tracked, figures, &failure, error);
    json_decref(figures);
    free(contents);
    return ok;
}

static bool take_file(coordinator *self, const char *file, takt_error *error) {
    const char *ending = strchrnul(file, '.');
    char name[NAME_MAX + 1];
    snprintf(name, sizeof name, "%.*s", (int)(ending - file), file);
    if (strcmp(ending, ".array") == 0)
        return map_find_named(&self->arrays_by_name, name) || read_array_list(self, name, error);
    tracked_job *tracked = map_find_named(&self->jobs_by_key, name);
    bool is_returned = strcmp(ending, ".result") == 0 || strcmp(ending, ".failure") == 0;
    return !is_returned || !tracked || tracked->is_done ||
           take_returned(self, tracked, ending, error);
}

/* Results are found by listing the folder. NFS may answer a look-up by name from its cache, but a
 * listing makes it ask the server. */
static bool collect(coordinator *self, takt_error *error) {
    DIR *listing = opendir(self->folder);
    if (!listing) return fail(error, "%s: %s", self->folder, strerror(errno));
    bool ok = true;
    for (struct dirent *entry; ok && (entry = readdir(listing));)
        ok = take_file(self, entry->d_name, error);
    closedir(listing);
    return ok;
}

static void mark_queued(coordinator *self, known_array *array, const char *keys) {
    for (; *keys; keys += strspn(keys, " ")) {
        digest_name key;
        snprintf(key.text, sizeof key.text, "%s", keys);
        keys += strcspn(keys, " ");
        tracked_job *tracked = map_find_named(&self->jobs_by_key, key.text);
        if (!tracked) continue;
        array->is_needed = tracked->is_queued = true;
        tracked->array = array->name;
        tracked->due = NAN;
    }
}

static bool read_queue(coordinator *self, takt_error *error) {
    text queue;
    if (!slurm_queue(self->setup, &queue, error)) return false;
    for (size_t i = 0; i < self->batch->count; i++) self->jobs[i].is_queued = false;
    for (size_t i = 0; i < self->arrays.count; i++) self->arrays.items[i]->is_queued = false;
    bool is_running = false;
    self->pending[0] = '\0';
    for (char *line; (line = text_line(&queue));) {
        known_array *array = map_find_named(&self->arrays_by_name, strsep(&line, " "));
        size_t index = line ? strtoul(strsep(&line, " "), NULL, 10) : SIZE_MAX;
        if (!array || index >= array->tasks.count) continue;
        array->is_queued = true;
        mark_queued(self, array, array->tasks.items[index]);
        if (!array->is_needed) continue;
        bool waits = line && strcmp(strsep(&line, " "), "PD") == 0;
        is_running |= !waits;
        if (waits && line && strcmp(line, "None") != 0 && !slurm_reason_is_lasting(self->pending))
            snprintf(self->pending, sizeof self->pending, "%s", line);
    }
    if (is_running) self->pending[0] = '\0';
    text_close(&queue);
    return true;
}

static bool give_up(coordinator *self, tracked_job *tracked, takt_error *error) {
    takt_error failure;
    text log;
    const char *last = "";
    bool has_log = text_open(&log, job_path(self->folder, tracked->array, ".log").text,
                             MAX_JOB_FILE_SIZE, &failure);
    for (char *line; has_log && (line = text_line(&log));)
        if (*line) last = line;
    (void)fail(&failure, "Slurm's task ended %d times without a result%s%s", MAX_ATTEMPTS,
               *last ? "; its output ended: " : "", last);
    if (has_log) text_close(&log);
    return conclude(self, tracked, NULL, &failure, error);
}

/* The list is written first, so that no task is ever in the queue without it. */
static bool submit_array(coordinator *self, tracked_job **jobs, size_t count, takt_error *error) {
    size_t per_task = self->setup->runs_per_task;
    char *list = arena_alloc(&self->memory, count * sizeof(digest_name) + 1), *end = list;
    if (!list) return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        if (!job_write(&self->batch->jobs[jobs[i] - self->jobs], self->folder, error)) return false;
        end += sprintf(end, "%s%c", jobs[i]->key, (i + 1) % per_task && i + 1 < count ? ' ' : '\n');
    }
    digest contents = {0};
    digest_add_text(&contents, self->folder);
    digest_add_text(&contents, list);
    char name[32];
    snprintf(name, sizeof name, "takt-%.16s", digest_format(contents).text);
    if (!write_whole_file(job_path(self->folder, name, ".array").text, list, error) ||
        (!map_find_named(&self->arrays_by_name, name) && !read_array_list(self, name, error)) ||
        !slurm_submit(self->setup, self->folder, name, divide_up(count, per_task), error))
        return false;
    known_array *array = map_find_named(&self->arrays_by_name, name);
    array->is_queued = true;
    for (size_t i = 0; i < array->tasks.count; i++) mark_queued(self, array, array->tasks.items[i]);
    for (size_t i = 0; i < count; i++) jobs[i]->attempts++;
    return true;
}

static bool has_queued(const coordinator *self) {
    for (size_t i = 0; i < self->arrays.count; i++)
        if (self->arrays.items[i]->is_queued) return true;
    return false;
}

/* Clusters limit how many jobs a user may queue. So if sbatch refuses while our other arrays are
 * queued, we wait for them. If none is queued, we try a smaller array. */
static bool submit_all(coordinator *self, tracked_job **jobs, size_t count, takt_error *error) {
    while (count > 0) {
        size_t per_task = self->setup->runs_per_task;
        size_t tasks = min_u64(self->array_limit, divide_up(count, per_task));
        size_t size = min_u64(count, tasks * per_task);
        if (submit_array(self, jobs, size, error)) {
            jobs += size;
            count -= size;
        } else if (has_queued(self)) {
            break;
        } else if ((self->array_limit = tasks / 2) == 0) {
            return false;
        }
    }
    return true;
}

static bool submit_due(coordinator *self, takt_error *error) {
    ARRAY_OF(tracked_job *) due = {0};
    double now = wall_seconds();
    bool ok = true;
    for (tracked_job *each = self->jobs; ok && each < self->jobs + self->batch->count; each++) {
        if (each->is_done || each->is_queued) continue;
        if (isnan(each->due)) each->due = now + result_patience;
        if (each->due > now) continue;
        ok = each->attempts == MAX_ATTEMPTS ? give_up(self, each, error)
                                            : array_push(&due, each) || fail_memory(error);
    }
    ok = ok && submit_all(self, due.items, due.count, error);
    free(due.items);
    return ok;
}

static bool check_pending(const coordinator *self, takt_error *error) {
    return !slurm_reason_is_lasting(self->pending) ||
           fail(
               error,
               "Slurm can never start the tasks, for the reason %s, so they are cancelled; ask for "
               "less, or for another partition, with --slurm-option",
               self->pending);
}

/* Returns the signal that cut the wait short, or 0. */
static int wait_for(const coordinator *self, double seconds) {
    const job_batch *batch = self->batch;
    int signal;
    for (double end = wall_seconds() + seconds;
         !(signal = batch->watch(batch->context, *self->pending ? self->pending : NULL)) &&
         wall_seconds() < end;)
        usleep(NAP_MICROSECONDS);
    return signal;
}

static bool coordinate(coordinator *self, bool *leaves_running, takt_error *error) {
    double started = wall_seconds(), answered = -INFINITY;
    bool ok = collect(self, error) && slurm_array_limit(self->setup, &self->array_limit, error);
    while (ok && self->left > 0) {
        /* The queue is read before the results. A task that has left the queue then has either a
         * result or none to come. */
        if (read_queue(self, error)) {
            answered = wall_seconds();
            ok = collect(self, error) && check_pending(self, error) && submit_due(self, error);
        } else {
            ok = wall_seconds() < answered + outage_patience && collect(self, error);
        }
        double pause = fmin(fmax(poll_share * (wall_seconds() - started), least_poll), most_poll);
        int signal = wait_for(self, ok && self->left > 0 ? pause : 0);
        *leaves_running = signal && signal != SIGINT;
        if (signal) return fail_interrupted(error);
    }
    return ok;
}

/* After an unfinished batch, the arrays' lists and logs are kept for the next attempt. The list of
 * another batch's array is kept while that array is queued. */
static void clean_up(coordinator *self, bool is_finished, bool leaves_running) {
    for (size_t i = 0; i < self->arrays.count; i++) {
        known_array *array = self->arrays.items[i];
        takt_error ignored;
        if (!is_finished && !leaves_running && array->is_queued && array->is_needed)
            slurm_cancel(self->setup, array->name, &ignored);
        if (is_finished && (array->is_needed || !array->is_queued)) {
            remove_file(self, array->name, ".array");
            remove_file(self, array->name, ".log");
        }
        free(array->tasks.items);
    }
    free(self->arrays.items);
    map_free(&self->jobs_by_key);
    map_free(&self->arrays_by_name);
    arena_free(&self->memory);
}

static bool track_jobs(coordinator *self, takt_error *error) {
    self->jobs = arena_array(&self->memory, tracked_job, self->batch->count);
    for (size_t i = 0; self->jobs && i < self->batch->count; i++) {
        self->jobs[i].key = self->batch->jobs[i].key.text;
        if (!map_add_named(&self->jobs_by_key, &self->jobs[i])) return fail_memory(error);
    }
    return self->jobs || fail_memory(error);
}

bool batch_perform_on_slurm(const job_batch *batch, const slurm_setup *setup, const char *folder,
                            takt_error *error) {
    path_text lock_path = job_path(folder, "lock", "");
    int lock = open(lock_path.text, O_RDWR | O_CREAT | O_CLOEXEC, DEFFILEMODE);
    if (lock < 0) return fail(error, "cannot write %s: %s", lock_path.text, strerror(errno));
    coordinator self = {.batch = batch, .setup = setup, .folder = folder, .left = batch->count};
    bool leaves_running = false;
    bool ok = (flock(lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK ||
               fail(error, "another takt is using Slurm through %s; give this one its own --store",
                    folder)) &&
              track_jobs(&self, error) && coordinate(&self, &leaves_running, error);
    clean_up(&self, ok, leaves_running);
    close(lock);
    return ok;
}
