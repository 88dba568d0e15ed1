#include "support/fuzz.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/scratch.h"
#include "base/text.h"
#include "engine/sim/trace/summary.h"
#include "methods/block/input.h"
#include "methods/block/study.h"

enum { MOST_INSTRUCTIONS = 20000, MOST_BLOCKS = 4 };

static char folder[PATH_MAX];

void fuzz_require(bool holds, const char *why) {
    if (holds) return;
    fprintf(stderr, "%s\n", why);
    abort();
}

static void remove_folder(void) {
    scratch_remove(folder);
}

const char *fuzz_file(const void *data, size_t size) {
    static char path[PATH_MAX];
    if (!path[0]) {
        takt_error error;
        fuzz_require(scratch_make_folder("", folder, &error), error.message);
        atexit(remove_folder);
        append(path, sizeof path, "%s/input", folder);
    }
    unlink(path); /* ext4 would take a file that is written over to the disk at once */
    FILE *file = fopen(path, "wbe");
    fuzz_require(file && fwrite(data, 1, size, file) == size && fclose(file) == 0,
                 "cannot write the input");
    return path;
}

takt_machine *fuzz_machine_with(const char *key, const char *value) {
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    fuzz_require(machine && takt_machine_set(machine, "l2.size", "64KiB", &error) &&
                     takt_machine_set(machine, "l3.size", "128KiB", &error) &&
                     (!key || takt_machine_set(machine, key, value, &error)) &&
                     takt_machine_check(machine, &error),
                 error.message);
    return machine;
}

const takt_machine *fuzz_machine(void) {
    static takt_machine *machine;
    if (!machine) machine = fuzz_machine_with(NULL, NULL);
    return machine;
}

const terminal *fuzz_terminal(void) {
    static terminal nowhere;
    if (!nowhere.file) nowhere = terminal_for(fopen("/dev/null", "we"));
    return &nowhere;
}

/* A short file may rightly stand for billions of repeats, which count as one instruction. */
static int stop_in_time(UNUSED void *context, const takt_progress *progress) {
    const double most_seconds = 0.2;
    return progress->wall_seconds > most_seconds;
}

static takt_options bounded(takt_options options) {
    options.size = sizeof options;
    options.limit = MOST_INSTRUCTIONS;
    options.jobs = 1;
    options.progress = stop_in_time;
    return options;
}

void fuzz_simulate(const char *path, takt_options options) {
    takt_error error;
    options = bounded(options);
    takt_results_free(takt_simulate_trace(fuzz_machine(), path, &options, &error));
}

void fuzz_trace(const char *path) {
    takt_error error;
    takt_options options = bounded((takt_options){0});
    trace_summary summary;
    bool has_summary = trace_summarize(path, &options, &summary, &error);
    trace_summary_free(&summary);
    if (has_summary) fuzz_simulate(path, options);
}

void fuzz_blocks(block_list *list, const takt_machine *machine) {
    takt_error error;
    block_study study = {0};
    size_t count = list->rows.count;
    list->rows.count = min_u64(count, MOST_BLOCKS);
    block_study_make(&study, list, machine, &(study_options){.jobs = 1}, &error);
    block_study_free(&study);
    list->rows.count = count;
}

void fuzz_sample_blocks(const takt_machine *machine) {
    block_list list = {.name = "samples"};
    /* add, imul, a load, a store and a branch; then div, addps and shl. */
    fuzz_require(block_list_add_hex(&list, "4801d8480fafc3488b0f48890e75f1") &&
                     block_list_add_hex(&list, "48f7f10f58c148c1e203"),
                 "out of memory");
    fuzz_blocks(&list, machine);
    block_list_free(&list);
}

void fuzz_code(const char *path, const char *function) {
    takt_error error;
    block_list list = {0};
    if (blocks_read_code(&list, path,
                         &(code_selection){.functions = (const char *[]){function, NULL}},
                         &error) &&
        (!function || blocks_keep_inner_loops(&list, &error)))
        fuzz_blocks(&list, fuzz_machine());
    block_list_free(&list);
}
