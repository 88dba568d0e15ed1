#include "methods/diagnose/probe_store.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"
#include "base/text.h"
#include "methods/lab/figures.h"
#include "methods/lab/target_template.h"

struct probe_store {
    pthread_mutex_t lock;
    run_store *used; /* in memory: the results that this diagnosis has used so far */
    run_store *file; /* or NULL */
    uint64_t command;
    size_t reused;
};

/* ---- Keys and rows ---- */

static uint64_t hash_text(uint64_t hash, const char *string) {
    return hash_bytes(hash, string, strlen(string));
}

static uint64_t hash_file(uint64_t hash, const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return hash;
    return hash_bytes(hash + status.st_size, &status.st_mtim, sizeof status.st_mtim);
}

uint64_t command_hash(const target_command *command) {
    char path[PATH_MAX];
    uint64_t hash = hash_text(hash_text(0, command->template), command->metric);
    if (getcwd(path, sizeof path)) hash = hash_text(hash, path);
    arena memory = {0};
    takt_error ignored;
    char **words = template_split(command->template, &memory, &ignored);
    for (const char *folder = getenv("PATH"); words && folder && *folder;) {
        int length = (int)strcspn(folder, ":");
        snprintf(path, sizeof path, "%.*s/%s", length, folder, words[0]);
        hash = hash_file(hash, path);
        folder += length + (folder[length] == ':');
    }
    for (; words && *words; words++) {
        hash = hash_file(hash, *words);
        /* A file may also be named inside a word, as in --config=FILE or sh -c "sim FILE". */
        if (!strpbrk(*words, "= ")) continue;
        for (char *rest = *words, *part; (part = strsep(&rest, "= ;"));)
            hash = hash_file(hash, part);
    }
    arena_free(&memory);
    return hash;
}

uint64_t simulator_hash(const char *binary, const char *words) {
    return hash_file(command_hash(&(target_command){words, binary, 0}), binary);
}

bool probe_store_default_path(uint64_t command, char path[PATH_MAX]) {
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (cache && *cache == '/')
        snprintf(path, PATH_MAX, "%s", cache);
    else if (home && *home)
        snprintf(path, PATH_MAX, "%s/.cache", home);
    else
        return false;
    mkdir(path, 0700);
    append(path, PATH_MAX, "/takt");
    mkdir(path, 0700);
    if (access(path, W_OK) != 0) return false;
    append(path, PATH_MAX, "/diagnose-%016" PRIx64, command);
    return true;
}

typedef struct {
    char text[48];
} run_key;

static run_key key_of(uint64_t command, uint64_t run) {
    run_key key;
    snprintf(key.text, sizeof key.text, "diagnose-%016" PRIx64 "-%016" PRIx64, command, run);
    return key;
}

static bool find_cycles(run_store *store, run_key key, double *cycles, takt_error *error) {
    json_t *figures = NULL;
    bool ok = store_find(store, key.text, &figures, error);
    const json_t *metric = json_object_get(figures, COMMAND_FIGURE);
    *cycles = json_is_number(metric) ? json_number_value(metric) : NAN;
    json_decref(figures);
    return ok;
}

static bool put_cycles(run_store *store, run_key key, double cycles, takt_error *error) {
    json_t *figures = json_pack("{sf}", COMMAND_FIGURE, cycles);
    stored_run row = {.key = key.text, .workload = "probe", .figures = figures};
    bool ok = figures ? store_put(store, &row, error) : fail_memory(error);
    json_decref(figures);
    return ok;
}

/* ---- The older text format: a heading, then "COMMAND RUN CYCLES;" on each line ---- */

#define TEXT_HEADING "takt diagnose cache, format "

enum { MAX_TEXT_SIZE = 64 << 20 };

/* A line with no semicolon was cut short by a crash, and is skipped. If a run has two lines, the
 * first counts. */
static bool import_line(run_store *store, char *line, takt_error *error) {
    uint64_t command = strtoull(line, &line, 16);
    run_key key = key_of(command, strtoull(line, &line, 16));
    double cycles = strtod(line, &line), earlier;
    if (strcmp(line, ";") != 0 || !isfinite(cycles)) return true;
    return find_cycles(store, key, &earlier, error) &&
           (!isnan(earlier) || put_cycles(store, key, cycles, error));
}

static bool import_text(run_store *store, const char *path, takt_error *error) {
    text file;
    if (!text_open(&file, strcmp(path, "-") == 0 ? "./-" : path, MAX_TEXT_SIZE, error))
        return false;
    char *line = text_line(&file);
    bool ok = true;
    if (!line || strncmp(line, TEXT_HEADING, strlen(TEXT_HEADING)) != 0)
        ok = fail(error, "%s is not a cache of takt diagnose; name another file", path);
    else if (strcmp(line, TEXT_HEADING "1") != 0)
        ok = fail(error, "%s is the cache of another version of takt; remove it", path);
    while (ok && (line = text_line(&file))) ok = import_line(store, line, error);
    text_close(&file);
    return ok;
}

/* The new store is built in memory and replaces the text in one rename, so a crash or a full disk
 * leaves the text as it was. */
static bool convert_text(const char *path, takt_error *error) {
    FILE *old = fopen(path, "r+e");
    if (!old) return fail(error, "cannot write %s: %s", path, strerror(errno));
    /* Another takt may be converting it too. The second one waits here, and then finds a store. */
    flock(fileno(old), LOCK_EX);
    run_store *store = NULL;
    bool ok =
        is_sqlite_file(path) || ((store = store_open(NULL, error)) &&
                                 import_text(store, path, error) && store_save(store, path, error));
    store_close(store);
    fclose(old);
    return ok;
}

/* ---- The store ---- */

static bool open_file(probe_store *self, const char *path, takt_error *error) {
    struct stat status;
    bool exists = stat(path, &status) == 0;
    /* A device, such as /dev/null, keeps nothing. */
    if (exists && !S_ISREG(status.st_mode)) return true;
    if (exists && status.st_size > 0 && !is_sqlite_file(path) && !convert_text(path, error))
        return false;
    return (self->file = store_open(path, error)) != NULL;
}

probe_store *probe_store_open(const char *path, uint64_t command, takt_error *error) {
    probe_store *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self = (probe_store){.lock = PTHREAD_MUTEX_INITIALIZER, .command = command};
    if ((self->used = store_open(NULL, error)) && (!path || open_file(self, path, error)))
        return self;
    probe_store_close(self);
    return NULL;
}

void probe_store_close(probe_store *self) {
    if (!self) return;
    store_close(self->used);
    store_close(self->file);
    free(self);
}

/* Two diagnoses of one command share the default file, and the first to finish removes it. The
 * other then goes on without it. */
static bool has_file(const probe_store *self) {
    return self->file && !store_was_removed(self->file);
}

bool probe_store_find(probe_store *self, uint64_t run, double *cycles, takt_error *error) {
    run_key key = key_of(self->command, run);
    pthread_mutex_lock(&self->lock);
    bool ok = find_cycles(self->used, key, cycles, error);
    if (ok && isnan(*cycles) && has_file(self)) {
        ok = find_cycles(self->file, key, cycles, error) &&
             (isnan(*cycles) || put_cycles(self->used, key, *cycles, error));
        self->reused += !isnan(*cycles);
    }
    pthread_mutex_unlock(&self->lock);
    return ok;
}

bool probe_store_put(probe_store *self, uint64_t run, double cycles, takt_error *error) {
    run_key key = key_of(self->command, run);
    pthread_mutex_lock(&self->lock);
    bool ok = put_cycles(self->used, key, cycles, error);
    if (ok && has_file(self)) ok = put_cycles(self->file, key, cycles, error) || !has_file(self);
    pthread_mutex_unlock(&self->lock);
    return ok;
}

size_t probe_store_reused(const probe_store *self) {
    return self->reused;
}
