#include "methods/lab/gem5.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/scratch.h"
#include "base/text.h"
#include "methods/lab/probe.h"
#include "methods/lab/target_template.h"

enum { MAX_STATISTICS_SIZE = 256 << 20, LINE_SIZE = 4096 };

typedef ARRAY_OF(char *) word_list;

struct gem5 {
    simulator_call call;
    word_list script; /* with its arguments */
    char folder[PATH_MAX], configuration[PATH_MAX], line[LINE_SIZE];
    arena memory;
};

/* ---- One run ---- */

static void add_word(word_list *words, const char *word, arena *memory) {
    char *copy = arena_string(memory, word);
    memory->failed |= !array_push(words, copy);
}

static bool join_arguments(char *const *argv, char joined[LINE_SIZE], takt_error *error) {
    for (char *const *each = argv + 1; *each; each++) {
        if (!**each || strpbrk(*each, " \t\n"))
            return fail_usage(error,
                              "this gem5 script splits arguments at blanks, so it cannot "
                              "pass on \"%.100s\"",
                              *each);
        append(joined, LINE_SIZE, "%s%s", *joined ? " " : "", *each);
    }
    return strlen(joined) + 1 < LINE_SIZE || fail_usage(error, "the arguments are over 4 KiB long");
}

/* The program's arguments follow a {program} that is a word of its own, or replace {arguments}. */
static bool add_script(const gem5 *self, char *const *argv, word_list *words, arena *memory,
                       takt_error *error) {
    char joined[LINE_SIZE] = "";
    bool joins = template_uses(self->line, "arguments"), has_arguments = joins || !argv[1];
    if (joins && !join_arguments(argv, joined, error)) return false;
    target_job job = {
        .program = argv[0], .settings = &(target_setting){"arguments", joined}, .setting_count = 1};
    for (size_t i = 0; i < self->script.count; i++) {
        char *word = self->script.items[i];
        char **filled = template_fill((char *[]){word, NULL}, &job, memory);
        if (!filled) return fail_memory(error);
        add_word(words, filled[0], memory);
        if (joins || strcmp(word, "{program}") != 0) continue;
        for (char *const *each = argv + 1; *each; each++) add_word(words, *each, memory);
        has_arguments = true;
    }
    return has_arguments ||
           fail_usage(error, "--config has no place for the program's arguments; add {arguments}");
}

/* A system has a core for each mode that it switches between, and only one of them runs. */
static bool read_totals(const char *folder, gem5_totals *totals, takt_error *error) {
    char path[PATH_MAX];
    text file;
    snprintf(path, sizeof path, "%s/stats.txt", folder);
    if (access(path, F_OK) != 0) return fail(error, "gem5 wrote no stats.txt");
    if (!text_open(&file, path, MAX_STATISTICS_SIZE, error)) return false;
    *totals = (gem5_totals){NAN, NAN};
    for (char *line; (line = text_line(&file));) {
        const char *name = strsep(&line, " \t");
        if (!line) continue;
        if (ends_with(name, ".numCycles"))
            totals->cycles = fmax(totals->cycles, strtod(line, NULL));
        if (!strcmp(name, "simInsts") || !strcmp(name, "sim_insts"))
            totals->instructions = strtod(line, NULL);
    }
    text_close(&file);
    return !isnan(totals->cycles) || fail(error, "gem5's stats.txt has no numCycles");
}

static bool run_in(const gem5 *self, const char *folder, const gem5_job *job, gem5_totals *totals,
                   takt_error *error) {
    arena memory = {0};
    word_list words = {0};
    char outdir[PATH_MAX + 16];
    snprintf(outdir, sizeof outdir, "--outdir=%s", folder);
    add_word(&words, self->call.binary, &memory);
    add_word(&words, outdir, &memory);
    for (const char *const *flag = job->flags; flag && *flag; flag++)
        add_word(&words, *flag, &memory);
    bool ok = add_script(self, job->argv, &words, &memory, error) &&
              ((array_push(&words, NULL) && !memory.failed) || fail_memory(error)) &&
              command_perform(words.items, self->call.time_limit, job->stop, error) &&
              read_totals(folder, totals, error);
    free(words.items);
    arena_free(&memory);
    return ok;
}

bool gem5_run(const gem5 *self, const gem5_job *job, gem5_totals *totals, takt_error *error) {
    char folder[PATH_MAX];
    if (!scratch_make_folder("takt-gem5-", folder, error)) return false;
    bool ok = run_in(self, folder, job, totals, error);
    scratch_remove(folder);
    return ok;
}

/* ---- Finding the script, and how it takes a program ---- */

static void add_template(gem5 *self, const char *template) {
    takt_error unused;
    char **words = template_split(template, &self->memory, &unused);
    for (; words && *words; words++) add_word(&self->script, *words, &self->memory);
}

/* The binary is usually build/X86/gem5.opt in gem5's source tree. */
static bool find_example(gem5 *self, takt_error *error) {
    static const char *const places[] = {"configs/deprecated/example/se.py",
                                         "configs/example/se.py"};
    char folder[PATH_MAX], path[2 * PATH_MAX];
    if (!realpath(self->call.binary, folder))
        return fail_as(error, TAKT_ERROR_NOT_FOUND, "%s: %s", self->call.binary, strerror(errno));
    for (char *slash; (slash = strrchr(folder, '/'));) {
        *slash = '\0';
        for (size_t i = 0; i < COUNT_OF(places); i++) {
            snprintf(path, sizeof path, "%s/%s", folder, places[i]);
            if (access(path, R_OK) != 0) continue;
            add_word(&self->script, path, &self->memory);
            add_template(self, "--cpu-type=X86O3CPU --caches --l2cache --mem-size=1GB "
                               "--cmd={program} --options={arguments}");
            return true;
        }
    }
    return fail(error, "no folder above %s has gem5's %s; name a script with --config",
                self->call.binary, places[0]);
}

static bool read_script(gem5 *self, takt_error *error) {
    const char *config = self->call.config;
    if (!config) return find_example(self, error);
    if (access(config, F_OK) == 0) {
        add_word(&self->script, config, &self->memory);
        return true;
    }
    char **words = template_split(config, &self->memory, error);
    if (!words) return fail_at(error, "--config");
    if (access(words[0], R_OK) != 0) return fail(error, "%s: %s", words[0], strerror(errno));
    for (; *words; words++) add_word(&self->script, *words, &self->memory);
    return true;
}

static void write_line(gem5 *self) {
    self->line[0] = '\0';
    for (size_t i = 0; i < self->script.count; i++)
        append(self->line, sizeof self->line, "%s%s", i ? " " : "", self->script.items[i]);
}

enum { TRIAL_ROUNDS = 777, TRIAL_INSTRUCTIONS = 2 * TRIAL_ROUNDS, MOST_OTHER_INSTRUCTIONS = 32 };

static bool write_trial(const char *path, takt_error *error) {
    probe program = probe_begin();
    probe_loop(&program);
    probe_repeat(&program);
    probe_set_rounds(&program, TRIAL_ROUNDS, TRIAL_ROUNDS);
    bool ok = probe_save(&program, SHORT_RUN, path, error);
    probe_free(&program);
    return ok;
}

/* A script that ignores its arguments runs some other program, which the count gives away. */
static bool runs_trial(gem5 *self, const gem5_job *job, takt_error *error) {
    gem5_totals totals;
    write_line(self);
    if (self->memory.failed) return fail_memory(error);
    return run_in(self, self->folder, job, &totals, error) &&
           (!(fabs(totals.instructions - TRIAL_INSTRUCTIONS) > MOST_OTHER_INSTRUCTIONS) ||
            fail(error, "it ran %.0f instructions of a program that has about %d",
                 totals.instructions, TRIAL_INSTRUCTIONS));
}

static bool find_convention(gem5 *self, const atomic_bool *stop, takt_error *error) {
    /* The 0 is for a script that first takes a limit on the instructions, and means none. */
    static const char *const conventions[] = {
        "{program}", "0 {program}", "--cmd={program} --options={arguments}", "--binary={program}"};
    char path[PATH_MAX + 16];
    snprintf(path, sizeof path, "%s/trial", self->folder);
    gem5_job job = {(char *[]){path, NULL}, NULL, stop};
    if (!write_trial(path, error)) return false;
    write_line(self);
    if (template_uses(self->line, "program"))
        return runs_trial(self, &job, error) || fail_at(error, "%.200s", self->line);
    takt_error first = {0};
    for (size_t i = 0, given = self->script.count; i < COUNT_OF(conventions); i++) {
        add_template(self, conventions[i]);
        if (runs_trial(self, &job, error)) return true;
        if (error->kind != TAKT_ERROR_FAILED || (stop && *stop)) return false;
        if (i == 0) first = *error;
        self->script.count = given;
    }
    return fail(error,
                "%.200s runs no program that is named in a usual way; show where it goes, as "
                "in --config 'SCRIPT --exe {program}'. With the program as its last argument, %s",
                self->script.items[0], first.message);
}

gem5 *gem5_open(const simulator_call *call, const atomic_bool *stop, takt_error *error) {
    gem5 *self = calloc(1, sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    self->call = *call;
    char folder[PATH_MAX];
    if (read_script(self, error) && (!self->memory.failed || fail_memory(error)) &&
        scratch_make_folder("takt-gem5-", folder, error)) {
        memcpy(self->folder, folder, sizeof folder);
        append(self->configuration, PATH_MAX, "%s/config.ini", folder);
        if (find_convention(self, stop, error)) return self;
    }
    gem5_close(self);
    return NULL;
}

void gem5_close(gem5 *self) {
    if (!self) return;
    if (self->folder[0]) scratch_remove(self->folder);
    free(self->script.items);
    arena_free(&self->memory);
    free(self);
}

const char *gem5_script_line(const gem5 *self) {
    return self->line;
}

const char *gem5_configuration(const gem5 *self) {
    return self->configuration;
}

/* ---- As a target ---- */

typedef struct {
    target base;
    const gem5 *simulator;
} gem5_target;

static bool run_target(const target *base, const target_job *job, double *value,
                       takt_error *error) {
    gem5_totals totals;
    if (!gem5_run(((const gem5_target *)base)->simulator,
                  &(gem5_job){(char *[]){(char *)job->program, NULL}, NULL, job->stop}, &totals,
                  error))
        return false;
    *value = totals.cycles;
    return true;
}

static void destroy_target(target *self) {
    free(self);
}

target *target_of_gem5(const gem5 *simulator, takt_error *error) {
    gem5_target *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self = (gem5_target){{run_target, destroy_target}, simulator};
    return &self->base;
}
