#include "cli/files.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file_guard.h"
#include "base/output.h"
#include "base/random.h"
#include "base/scratch.h"

typedef struct {
    dev_t device;
    ino_t inode;
} file_id;

/* The library opens files with no knowledge of the call, so this is one for the process. */
static struct {
    pthread_mutex_t lock;
    ARRAY_OF(file_id) read;
    const char *replaced[MAX_CLAIMED_OUTPUTS]; /* the outputs that exist already */
    size_t replaced_count;
} guard = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool identify_file(const char *path, file_id *id) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return false;
    *id = (file_id){status.st_dev, status.st_ino};
    return true;
}

static bool is_same_id(file_id a, file_id b) {
    return a.device == b.device && a.inode == b.inode;
}

static bool refuse_to_overwrite(const char *path, takt_error *error) {
    return fail_usage(error, "%s would overwrite its own input; choose another name", path);
}

static const char *output_that_replaces(file_id id) {
    file_id output_id;
    for (size_t i = 0; i < guard.replaced_count; i++)
        if (identify_file(guard.replaced[i], &output_id) && is_same_id(output_id, id))
            return guard.replaced[i];
    return NULL;
}

static bool was_read(file_id id) {
    for (size_t i = 0; i < guard.read.count; i++)
        if (is_same_id(guard.read.items[i], id)) return true;
    return false;
}

bool file_guard_allows_reading(const char *path, takt_error *error) {
    file_id id;
    if (!identify_file(strcmp(path, "-") == 0 ? "/dev/stdin" : path, &id)) return true;
    pthread_mutex_lock(&guard.lock);
    bool is_noted = was_read(id) || array_push(&guard.read, id);
    const char *replacing = output_that_replaces(id);
    pthread_mutex_unlock(&guard.lock);
    return replacing ? refuse_to_overwrite(replacing, error) : is_noted || fail_memory(error);
}

bool file_guard_allows_writing(const char *path, takt_error *error) {
    file_id id;
    if (!identify_file(path, &id)) return true;
    pthread_mutex_lock(&guard.lock);
    bool is_lost = output_that_replaces(id) && was_read(id);
    pthread_mutex_unlock(&guard.lock);
    return !is_lost || refuse_to_overwrite(path, error);
}

/* A lock on one byte of the folder, which the name chooses. It needs no file of its own, and ends
 * with the process. A folder takes only shared locks, so each claimant looks for another's. */
static bool is_only_writer(int folder, const char *name) {
    enum { ATTEMPTS = 10, LONGEST_PAUSE_MICROSECONDS = 20000 };
    off_t byte = (off_t)(hash_bytes(0, name, strlen(name)) >> 2);
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        struct flock own = {.l_type = F_RDLCK, .l_start = byte, .l_len = 1}, other = own;
        other.l_type = F_WRLCK;
        if (fcntl(folder, F_OFD_SETLK, &own) != 0 || fcntl(folder, F_OFD_GETLK, &other) != 0 ||
            other.l_type == F_UNLCK)
            return true;
        own.l_type = F_UNLCK;
        fcntl(folder, F_OFD_SETLK, &own);
        usleep(hash_mix(getpid() + attempt) % LONGEST_PAUSE_MICROSECONDS);
    }
    return false;
}

/* It also clears the folder of what killed runs left. */
static bool lock_output(const char *path, takt_error *error) {
    char resolved[PATH_MAX];
    file_id id;
    if (output_is_stream(path)) return true;
    if (!identify_file(path, &id) || !realpath(path, resolved))
        snprintf(resolved, sizeof resolved, "%s", path);
    char *slash = strrchr(resolved, '/');
    const char *folder_path = !slash ? "." : slash == resolved ? "/" : resolved;
    if (slash) *slash = '\0';
    scratch_remove_abandoned(folder_path);
    int folder = open(folder_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return folder < 0 || is_only_writer(folder, slash ? slash + 1 : resolved) ||
           fail(error, "another takt is writing %s; wait for it, or choose another name", path);
}

static bool is_same_file(const char *a, const char *b) {
    file_id first, second;
    return a && b && identify_file(a, &first) && identify_file(b, &second) &&
           is_same_id(first, second);
}

bool spares_input(const char *output_path, const char *input_path, takt_error *error) {
    return !is_same_file(output_path, input_path) || refuse_to_overwrite(output_path, error);
}

void claim_input(file_claims *self, const char *path) {
    if (path && self->input_count < MAX_CLAIMED_INPUTS) self->inputs[self->input_count++] = path;
}

static const char *without_dot(const char *path) {
    return strncmp(path, "./", 2) == 0 ? path + 2 : path;
}

/* Streams and devices take any number of outputs. */
static bool collide(const char *a, const char *b) {
    struct stat status;
    if (stat(a, &status) == 0) return is_same_file(a, b);
    return strcmp(a, "-") != 0 && strcmp(without_dot(a), without_dot(b)) == 0;
}

static bool is_claimed(const file_claims *self, const char *path) {
    for (size_t i = 0; i < self->output_count; i++)
        if (self->outputs[i] == path) return true;
    return !path;
}

bool claim_shared_state(file_claims *self, const char *path, takt_error *error) {
    if (is_claimed(self, path)) return true;
    for (size_t i = 0; i < self->output_count; i++)
        if (collide(path, self->outputs[i]))
            return fail_usage(error, "%s is named for two outputs", path);
    for (size_t i = 0; i < self->input_count; i++)
        if (!spares_input(path, self->inputs[i], error)) return false;
    for (char *const *operand = self->operands; *operand; operand++)
        if (*operand != path && !spares_input(path, *operand, error)) return false;
    if (self->output_count < MAX_CLAIMED_OUTPUTS) self->outputs[self->output_count++] = path;
    return output_check(path, error);
}

bool claim_state(file_claims *self, const char *path, takt_error *error) {
    return is_claimed(self, path) ||
           (claim_shared_state(self, path, error) && lock_output(path, error));
}

bool claim_output(file_claims *self, const char *path, takt_error *error) {
    if (is_claimed(self, path)) return true;
    file_id id;
    if (!output_is_stream(path) && identify_file(path, &id) &&
        guard.replaced_count < MAX_CLAIMED_OUTPUTS)
        guard.replaced[guard.replaced_count++] = path;
    return claim_state(self, path, error);
}

void allow_update(const char *path) {
    for (size_t i = guard.replaced_count; i-- > 0;)
        if (is_same_file(guard.replaced[i], path))
            guard.replaced[i] = guard.replaced[--guard.replaced_count];
}
