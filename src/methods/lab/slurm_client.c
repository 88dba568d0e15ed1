#include "methods/lab/slurm_client.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/filter.h"
#include "base/output.h"
#include "methods/lab/job_file.h"

enum { MOST_OWN_WORDS = 16 };

/* SQUEUE_PARTITION and the like would hide tasks, which would then count as lost. */
static char **plain_environment(void) {
    size_t count = 0, kept = 0;
    while (environ[count]) count++;
    char **all = calloc(count + 1, sizeof *all);
    for (size_t i = 0; all && i < count; i++)
        if (strncmp(environ[i], "SQUEUE_", strlen("SQUEUE_")) != 0) all[kept++] = environ[i];
    return all;
}

/* `answer` gets its standard output; it may be NULL. */
static bool call(char *const *argv, text *answer, takt_error *error) {
    char **environment = plain_environment();
    if (!environment) return fail_memory(error);
    bool ok = filter_run(&(filter_call){argv, environment, NULL, MAX_JOB_FILE_SIZE, false}, answer,
                         error);
    if (!ok && error->kind == TAKT_ERROR_CANNOT_RUN)
        append(error->message, sizeof error->message, "; it is one of Slurm's commands");
    free(environment);
    return ok;
}

typedef struct {
    char text[256];
} option_text;

/* Gives the option that names the clusters that sbatch will use, or NULL for the local one. */
static char *clusters_option(const slurm_setup *setup, option_text *option) {
    static const char *const forms[] = {"--clusters", "--cluster", "-M"};
    const char *names = getenv("SBATCH_CLUSTERS");
    for (size_t i = 0; i < setup->option_count; i++) {
        for (size_t form = 0; form < COUNT_OF(forms); form++) {
            if (strncmp(setup->options[i], forms[form], strlen(forms[form])) != 0) continue;
            const char *rest = setup->options[i] + strlen(forms[form]);
            if (!*rest && i + 1 < setup->option_count) names = setup->options[i + 1];
            if (*rest == '=' || (*rest && forms[form][1] != '-')) names = rest + strspn(rest, "= ");
        }
    }
    if (!names || !*names) return NULL;
    snprintf(option->text, sizeof option->text, "--clusters=%s", names);
    return option->text;
}

static size_t number_after(const char *contents, const char *label) {
    const char *at = strcasestr(contents, label);
    return at ? strtoul(at + strlen(label) + strspn(at + strlen(label), " ="), NULL, 10) : SIZE_MAX;
}

bool slurm_array_limit(const slurm_setup *setup, size_t *limit, takt_error *error) {
    enum { USUAL_LIMIT = 1001 };
    text settings;
    option_text option = {""};
    char *argv[] = {"scontrol", "show", "config", clusters_option(setup, &option), NULL};
    option.text[strcspn(option.text, ",")] = '\0'; /* scontrol takes only one cluster */
    if (strcmp(option.text, "--clusters=all") == 0) argv[3] = NULL;
    if (!call(argv, &settings, error)) return false;
    *limit = min_u64(number_after(settings.contents, "\nMaxArraySize"),
                     number_after(settings.contents, "max_array_tasks"));
    if (*limit == SIZE_MAX) *limit = USUAL_LIMIT;
    text_close(&settings);
    return *limit > 0 || fail(error, "this cluster takes no job arrays: its MaxArraySize is 0");
}

bool slurm_queue(const slurm_setup *setup, text *tasks, takt_error *error) {
    option_text option;
    return call((char *[]){"squeue", "--me", "--all", "--noheader", "--array",
                           "--format=%j %K %t %r", clusters_option(setup, &option), NULL},
                tasks, error);
}

bool slurm_reason_is_lasting(const char *reason) {
    static const char *const lasting[] = {"PartitionTimeLimit",
                                          "PartitionNodeLimit",
                                          "PartitionConfig",
                                          "BadConstraints",
                                          "DependencyNeverSatisfied",
                                          "Invalid*",
                                          "*NotAllowed",
                                          "MaxMemPerLimit",
                                          "*PerJob*",
                                          "*PerNode*",
                                          "QOSMin*",
                                          "JobHoldMaxRequeue",
                                          "ReservationDeleted"};
    for (size_t i = 0; i < COUNT_OF(lasting); i++)
        if (fnmatch(lasting[i], reason, 0) == 0) return true;
    return false;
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

bool slurm_cancel(const slurm_setup *setup, const char *name, takt_error *error) {
    option_text option;
    char user[32];
    snprintf(user, sizeof user, "--user=%u", getuid());
    return call(
        (char *[]){"scancel", user, "--name", (char *)name, clusters_option(setup, &option), NULL},
        NULL, error);
}
