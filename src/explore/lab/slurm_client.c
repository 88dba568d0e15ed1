#include "explore/lab/slurm_client.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "explore/lab/job_file.h"

enum { STREAMS = 2, MOST_OWN_WORDS = 16 };

static bool read_back(int file, text *contents, takt_error *error) {
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    return text_open(contents, path, MAX_JOB_FILE_SIZE, error);
}

static bool quote_complaint(const char *name, int file, takt_error *error) {
    text complaint;
    if (!read_back(file, &complaint, error)) return false;
    (void)fail(error, "%s failed", name);
    for (char *line; (line = text_line(&complaint));)
        append(error->message, sizeof error->message, "%s %s", complaint.line > 1 ? ";" : ":",
               line);
    text_close(&complaint);
    return false;
}

/* SQUEUE_PARTITION and the like would hide tasks, which would then count as lost. */
static char **plain_environment(void) {
    size_t count = 0, kept = 0;
    while (environ[count]) count++;
    char **all = calloc(count + 1, sizeof *all);
    for (size_t i = 0; all && i < count; i++)
        if (strncmp(environ[i], "SQUEUE_", strlen("SQUEUE_")) != 0) all[kept++] = environ[i];
    return all;
}

static int spawn(char *const *argv, const int *files, pid_t *child) {
    char **environment = plain_environment();
    if (!environment || files[0] < 0 || files[1] < 0) return free(environment), errno ? errno : EIO;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    for (int i = 0; i < STREAMS; i++)
        posix_spawn_file_actions_adddup2(&actions, files[i], STDOUT_FILENO + i);
    int cause = posix_spawnp(child, argv[0], &actions, NULL, argv, environment);
    posix_spawn_file_actions_destroy(&actions);
    free(environment);
    return cause;
}

/* `answer` gets its standard output; it may be NULL. */
static bool call(char *const *argv, text *answer, takt_error *error) {
    int files[STREAMS] = {memfd_create("out", MFD_CLOEXEC), memfd_create("err", MFD_CLOEXEC)};
    pid_t child = 0;
    int cause = spawn(argv, files, &child), status = -1;
    while (!cause && waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    bool ok =
        cause ? fail(error, "cannot run %s, one of Slurm's commands: %s", argv[0], strerror(cause))
        : status ? quote_complaint(argv[0], files[1], error)
                 : !answer || read_back(files[0], answer, error);
    for (int i = 0; i < STREAMS; i++)
        if (files[i] >= 0) close(files[i]);
    return ok;
}

static size_t number_after(const char *contents, const char *label) {
    const char *at = strcasestr(contents, label);
    return at ? strtoul(at + strlen(label) + strspn(at + strlen(label), " ="), NULL, 10) : SIZE_MAX;
}

bool slurm_array_limit(size_t *limit, takt_error *error) {
    enum { USUAL_LIMIT = 1001 };
    text settings;
    if (!call((char *[]){"scontrol", "show", "config", NULL}, &settings, error)) return false;
    *limit = min_u64(number_after(settings.contents, "\nMaxArraySize"),
                     number_after(settings.contents, "max_array_tasks"));
    if (*limit == SIZE_MAX) *limit = USUAL_LIMIT;
    text_close(&settings);
    return *limit > 0 || fail(error, "this cluster takes no job arrays: its MaxArraySize is 0");
}

bool slurm_queue(text *tasks, takt_error *error) {
    return call(
        (char *[]){"squeue", "--me", "--all", "--noheader", "--array", "--format=%j %K", NULL},
        tasks, error);
}

/* Slurm gives % a meaning in the name of an output file. */
static char *log_option(const char *folder, const char *name, arena *memory) {
    char *plain = arena_alloc(memory, 2 * strlen(folder) + 1), *end = plain;
    if (!plain) return NULL;
    for (; *folder; *end++ = *folder++)
        if (*folder == '%') *end++ = '%';
    return arena_printf(memory, "--output=%s/%s.log", plain, name);
}

bool slurm_submit(const slurm_setup *setup, const char *folder, const char *name, size_t count,
                  takt_error *error) {
    path_text script = job_path(folder, "task", ".sh");
    if (!write_whole_file(script.text, "#!/bin/sh\nexec \"$@\" \"$SLURM_ARRAY_TASK_ID\"\n", error))
        return false;
    arena memory = {0};
    const char *own[MOST_OWN_WORDS] = {arena_printf(&memory, "--array=0-%zu", count - 1),
                                       arena_printf(&memory, "--job-name=%s", name),
                                       log_option(folder, name, &memory),
                                       "--open-mode=append",
                                       script.text,
                                       setup->worker,
                                       "explore",
                                       "worker",
                                       folder,
                                       name};
    const char **argv =
        arena_array(&memory, const char *, 1 + setup->option_count + MOST_OWN_WORDS);
    bool ok = !memory.failed || fail_memory(error);
    if (ok) {
        argv[0] = "sbatch";
        for (size_t i = 0; i < setup->option_count; i++) argv[1 + i] = setup->options[i];
        memcpy(argv + 1 + setup->option_count, own, sizeof own);
        ok = call((char *const *)argv, NULL, error);
    }
    arena_free(&memory);
    return ok;
}

bool slurm_cancel(const char *name, takt_error *error) {
    char user[32];
    snprintf(user, sizeof user, "--user=%u", getuid());
    return call((char *[]){"scancel", user, "--name", (char *)name, NULL}, NULL, error);
}
