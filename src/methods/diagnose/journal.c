#include "methods/diagnose/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/map.h"
#include "base/random.h"
#include "base/text.h"
#include "methods/lab/target_template.h"

#define HEADER "takt diagnose cache, format "
#define FORMAT "1"

enum { MAX_JOURNAL_SIZE = 64 << 20 };

typedef struct {
    uint64_t run;
    double cycles;
    bool is_unused; /* from the file, and not asked for yet */
} result;

struct journal {
    pthread_mutex_t lock;
    map results;
    arena memory;
    const char *path;
    int file;
    uint64_t identity;
    size_t resumed;
};

static uint64_t hash_text(uint64_t hash, const char *string) {
    return hash_bytes(hash, string, strlen(string));
}

static uint64_t hash_file(uint64_t hash, const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return hash;
    return hash_bytes(hash + status.st_size, &status.st_mtim, sizeof status.st_mtim);
}

uint64_t journal_identity(const target_command *command) {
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
        /* A name may also follow a flag, or stand in a script for a shell. */
        if (!strpbrk(*words, "= ")) continue;
        for (char *rest = *words, *part; (part = strsep(&rest, "= ;"));)
            hash = hash_file(hash, part);
    }
    arena_free(&memory);
    return hash;
}

bool journal_default_path(uint64_t identity, char path[PATH_MAX]) {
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
    append(path, PATH_MAX, "/diagnose-%016" PRIx64, identity);
    return true;
}

static bool is_run(const void *item, const void *run) {
    return ((const result *)item)->run == *(const uint64_t *)run;
}

static bool remember(journal *self, result entry, takt_error *error) {
    if (map_find(&self->results, entry.run, is_run, &entry.run)) return true;
    result *kept = arena_copy(&self->memory, &entry, sizeof entry);
    return (kept && map_add(&self->results, entry.run, kept)) || fail_memory(error);
}

/* A line ends in a semicolon, so one that a crash has cut short is passed over. */
static bool read_line(journal *self, char *line, takt_error *error) {
    uint64_t identity = strtoull(line, &line, 16);
    result entry = {.run = strtoull(line, &line, 16), .is_unused = true};
    entry.cycles = strtod(line, &line);
    return identity != self->identity || strcmp(line, ";") != 0 || remember(self, entry, error);
}

static bool read_results(journal *self, takt_error *error) {
    text file;
    if (!text_open(&file, self->path, MAX_JOURNAL_SIZE, error)) return false;
    char *line = text_line(&file);
    bool ok = true;
    if (!line || strncmp(line, HEADER, strlen(HEADER)) != 0)
        ok = fail(error, "%s is not a cache of takt diagnose; name another file", self->path);
    else if (strcmp(line, HEADER FORMAT) != 0)
        ok = fail(error, "%s is the cache of another version of takt; remove it", self->path);
    while (ok && (line = text_line(&file))) ok = read_line(self, line, error);
    text_close(&file);
    return ok;
}

static bool write_text(journal *self, const char *string, takt_error *error) {
    errno = ENOSPC;
    return write(self->file, string, strlen(string)) == (ssize_t)strlen(string) ||
           fail(error, "cannot write %s: %s", self->path, strerror(errno));
}

static bool open_file(journal *self, takt_error *error) {
    struct stat status;
    self->file = open(self->path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (self->file < 0 || fstat(self->file, &status) != 0)
        return fail(error, "cannot write %s: %s", self->path, strerror(errno));
    if (status.st_size == 0) return write_text(self, HEADER FORMAT, error);
    return read_results(self, error);
}

journal *journal_open(const char *path, uint64_t identity, takt_error *error) {
    journal *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self = (journal){
        .lock = PTHREAD_MUTEX_INITIALIZER, .path = path, .file = -1, .identity = identity};
    if (!path || open_file(self, error)) return self;
    journal_close(self);
    return NULL;
}

void journal_close(journal *self) {
    if (!self) return;
    if (self->file >= 0) close(self->file);
    map_free(&self->results);
    arena_free(&self->memory);
    free(self);
}

bool journal_find(journal *self, uint64_t run, double *cycles) {
    pthread_mutex_lock(&self->lock);
    result *found = map_find(&self->results, run, is_run, &run);
    if (found) {
        *cycles = found->cycles;
        self->resumed += found->is_unused;
        found->is_unused = false;
    }
    pthread_mutex_unlock(&self->lock);
    return found != NULL;
}

bool journal_add(journal *self, uint64_t run, double cycles, takt_error *error) {
    char line[80];
    snprintf(line, sizeof line, "\n%016" PRIx64 " %016" PRIx64 " %.17g;", self->identity, run,
             cycles);
    pthread_mutex_lock(&self->lock);
    bool ok = remember(self, (result){run, cycles, false}, error) &&
              (self->file < 0 || write_text(self, line, error));
    pthread_mutex_unlock(&self->lock);
    return ok;
}

size_t journal_resumed(const journal *self) {
    return self->resumed;
}
